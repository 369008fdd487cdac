"""A real Dask cluster on loopback, with each part in a process of its own, and certificates for it."""

import contextlib
import datetime
import json
import os
import subprocess
import sys

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from tests.support.spreading import eventually

_ON_LOOPBACK = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"


class LocalCluster(contextlib.ExitStack):
    def __init__(self, folder, environment=None):
        super().__init__()
        self.log, self._folder, self._environment = folder / "cluster.log", folder, environment or {}
        self._workers = []

    def __enter__(self):
        contact = self._folder / "scheduler.json"
        protocol = "tls" if self._environment else "tcp"
        self.scheduler = self._start("scheduler", "--protocol", protocol, "--port", 0, "--scheduler-file", contact)
        try:
            eventually(lambda: contact.exists() and contact.read_text().rstrip().endswith("\n}"))
        except BaseException:
            self.close()
            raise
        self.address = json.loads(contact.read_text())["address"]
        return self

    def _start(self, part, *arguments, python=(), environment=None):
        command = [sys.executable, *python, "-m", f"distributed.cli.dask_{part}", *map(str, arguments), *_ON_LOOPBACK]
        variables = (
            os.environ | self._environment | (environment or {}) | {"DASK_TEMPORARY_DIRECTORY": str(self._folder)}
        )
        with self.log.open("ab") as log:
            process = subprocess.Popen(command, cwd=self._folder, env=variables, stdout=log, stderr=log)
        self.callback(self.kill, process)
        return process

    def add_worker(self, *options, **how):
        """Returns once the scheduler has it."""
        joined = self.log.read_text().count("Registered to:")
        worker = self._start("worker", self.address, "--no-nanny", "--nthreads", 2, *options, **how)
        self._workers.append(worker)
        eventually(lambda: self.log.read_text().count("Registered to:") > joined)
        return worker

    def kill_workers(self):
        while self._workers:
            self.kill(self._workers.pop())

    @staticmethod
    def kill(process):
        process.kill()
        process.wait()


def tls_settings(folder):
    """Dask's environment variables, for one new self-signed certificate that all parts share."""
    key, name = ec.generate_private_key(ec.SECP256R1()), x509.Name.from_rfc4514_string("CN=simdissect test")
    now, day = datetime.datetime.now(datetime.UTC), datetime.timedelta(days=1)
    builder = x509.CertificateBuilder(name, name, key.public_key(), x509.random_serial_number(), now - day, now + day)
    pem = serialization.Encoding.PEM
    (folder / "cert.pem").write_bytes(builder.sign(key, hashes.SHA256()).public_bytes(pem))
    (folder / "key.pem").write_bytes(
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    )
    settings = {"REQUIRE_ENCRYPTION": "True", "TLS__CA_FILE": folder / "cert.pem"}
    for role in ("SCHEDULER", "WORKER", "CLIENT"):
        settings |= {f"TLS__{role}__CERT": folder / "cert.pem", f"TLS__{role}__KEY": folder / "key.pem"}
    return {f"DASK_DISTRIBUTED__COMM__{name}": str(value) for name, value in settings.items()}
