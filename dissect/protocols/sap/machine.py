"""The profile's state machine (§4.12). It knows which message came, and nothing of its parameters."""

from enum import StrEnum

from dissect.schemas.sap_scan import Msg


class State(StrEnum):
    """UNKNOWN is ours: the log starts late or has lost bytes. BUSY stands for each state that processes a request."""

    UNKNOWN = "in an unknown state"
    NOT_CONNECTED = "not connected"
    NEGOTIATING = "still negotiating"
    IDLE = "connected and idle"
    BUSY = "waiting for a response"


RESPONSE_TO: dict[int, Msg] = {one: Msg(one + 1) for one in Msg if one.name.endswith("_REQ")}
OVERTAKING = (Msg.POWER_SIM_OFF_REQ, Msg.RESET_SIM_REQ, Msg.DISCONNECT_REQ)
"""The requests that need not wait for the response to another."""

_IN_TURN = (
    Msg.TRANSFER_APDU_REQ,
    Msg.TRANSFER_ATR_REQ,
    Msg.POWER_SIM_ON_REQ,
    Msg.TRANSFER_CARD_READER_STATUS_REQ,
    Msg.SET_TRANSPORT_PROTOCOL_REQ,
)
_ANSWERS = tuple(RESPONSE_TO[one] for one in (*_IN_TURN, Msg.POWER_SIM_OFF_REQ, Msg.RESET_SIM_REQ))

# State, the messages that it allows, and the state after them. A CONNECT_RESP that refuses and an immediate
# DISCONNECT_IND lead to NOT_CONNECTED instead.
_TABLE: tuple[tuple[State, tuple[Msg, ...], State], ...] = (
    (State.NOT_CONNECTED, (Msg.CONNECT_REQ,), State.NEGOTIATING),
    (State.NEGOTIATING, (Msg.CONNECT_REQ,), State.NEGOTIATING),  # §4.1, note 4
    (State.NEGOTIATING, (Msg.CONNECT_RESP,), State.IDLE),
    (State.NEGOTIATING, (Msg.ERROR_RESP,), State.NOT_CONNECTED),
    (State.IDLE, (*_IN_TURN, *OVERTAKING), State.BUSY),
    (State.IDLE, (Msg.STATUS_IND, Msg.DISCONNECT_IND), State.IDLE),
    (State.BUSY, (*OVERTAKING, Msg.DISCONNECT_IND), State.BUSY),
    (State.BUSY, (*_ANSWERS, Msg.ERROR_RESP, Msg.STATUS_IND), State.IDLE),
    (State.BUSY, (Msg.DISCONNECT_RESP,), State.NOT_CONNECTED),
    (State.UNKNOWN, (Msg.CONNECT_REQ,), State.NEGOTIATING),
    (State.UNKNOWN, (Msg.CONNECT_RESP,), State.IDLE),
    (State.UNKNOWN, _IN_TURN, State.BUSY),
    (State.UNKNOWN, (Msg.DISCONNECT_RESP,), State.NOT_CONNECTED),
    (State.UNKNOWN, (*OVERTAKING, *_ANSWERS, Msg.ERROR_RESP, Msg.STATUS_IND, Msg.DISCONNECT_IND), State.UNKNOWN),
)

MOVES: dict[tuple[State, int], State] = {(state, one): after for state, allowed, after in _TABLE for one in allowed}
