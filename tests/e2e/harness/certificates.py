"""Certificate authorities that last for one run of the tests."""
import ssl
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Optional

from .ports import Address, free_address


@dataclass(frozen=True)
class Identity:
    cert: Path
    key: Path


class Authority:
    def __init__(self, directory: Path, name: str, parent: Optional["Authority"] = None) -> None:
        self._directory = directory
        self._own = self._make(name, parent, 1, "basicConstraints=critical,CA:TRUE")
        self.cert = self._own.cert
        self._chain = self.cert.read_text() if parent else ""
        self.server = self.issue(f"{name}-server", "IP:127.0.0.1,DNS:localhost")
        self.client = self.issue(f"{name}-client")

    def issue(self, name: str, hosts: str = "DNS:nowhere.test", days: int = 1) -> Identity:
        issued = self._make(name, self, days, f"subjectAltName={hosts}")
        issued.cert.write_text(issued.cert.read_text() + self._chain)
        return issued

    def context(self, identity: Optional[Identity] = None) -> ssl.SSLContext:
        """For a client that trusts this authority."""
        context = ssl.create_default_context(cafile=self.cert)
        if identity:
            context.load_cert_chain(identity.cert, identity.key)
        return context

    def address(self) -> Address:
        """A free one, to which the harness's clients speak TLS and show a certificate."""
        return free_address().with_tls(self.context(self.client))

    def _make(self, name: str, signer: Optional["Authority"], days: int,
              extension: str) -> Identity:
        made = Identity(self._directory / f"{name}.crt", self._directory / f"{name}.key")
        request = _openssl("req", "-new", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256",
                           "-noenc", "-keyout", made.key, "-subj", f"/CN={name}",
                           "-addext", extension)
        signing: list[object] = (["-CA", signer._own.cert, "-CAkey", signer._own.key] if signer
                                 else ["-key", made.key])
        _openssl("x509", "-req", *signing, "-days", days, "-copy_extensions", "copy",
                 "-out", made.cert, stdin=request)
        return made


def _openssl(*arguments: object, stdin: bytes = b"") -> bytes:
    return subprocess.run(["openssl", *map(str, arguments)], input=stdin, capture_output=True,
                          check=True).stdout
