"""The text of the progress bar. It names no file, so --redact has nothing to hide in it."""

from dissect.cli.progress_meter import Reading

_NARROWEST_BAR, _WIDEST_BAR = 10, 30
_GAP = "  "


def _size(count: float) -> str:
    scale, unit = (1e9, "GB") if count >= 1e9 else (1e6, "MB") if count >= 1e6 else (1e3, "kB")
    return f"{count / scale:.1f} {unit}"


def _clock(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{rest:02}" if minutes >= 60 else f"{minutes}:{rest:02}"


def _fitted(parts: list[tuple[int, str]], room: int) -> list[str]:
    """Each part has a rank; the highest are left out first."""
    while len(parts) > 1 and len(_GAP.join(text for _, text in parts)) > room:
        parts = [part for part in parts if part != max(parts)]
    return [text for _, text in parts]


def _with_bar(stage: str, reading: Reading, total: int, rate: float, room: int) -> list[str]:
    share = reading.done / total
    amount, left = f"{_size(reading.done)} of {_size(total)}", f"{_clock((total - reading.done) / rate)} left"
    parts = _fitted([(3, stage), (0, f"{int(100 * share):2}%"), (2, amount), (4, f"{_size(rate)}/s"), (1, left)], room)
    width = min(room - len(_GAP.join([*parts, "[]"])), _WIDEST_BAR)
    if width >= _NARROWEST_BAR:
        parts.insert(1 + (stage in parts), f"[{'#' * int(width * share):-<{width}}]")
    return parts


def progress_line(stage: str, seconds: float, reading: Reading | None, room: int) -> str:
    """`seconds` are those of the whole run."""
    if reading and reading.is_again:
        stage += " again"
    if reading is None or not reading.done or reading.done == reading.total:
        parts = _fitted([(1, "finishing" if reading and reading.done else stage), (0, _clock(seconds))], room)
    elif reading.total:
        parts = _with_bar(stage, reading, reading.total, reading.done / reading.seconds, room)
    else:
        rate = f"{_size(reading.done / reading.seconds)}/s"
        parts = _fitted([(2, stage), (0, _size(reading.done)), (1, rate), (3, _clock(seconds))], room)
    return _GAP.join(parts)[: max(room, 0)]
