"""paramiko's SSH transport, adapted to routers. Most uses of its private names are here."""

import contextlib
import hashlib
from collections.abc import Sequence
from typing import Any, ClassVar

import paramiko
from cryptography.hazmat.primitives.hashes import SHA1
from paramiko.common import cMSG_SERVICE_REQUEST
from paramiko.kex_curve25519 import KexCurve25519
from paramiko.kex_gex import KexGexSHA256
from paramiko.kex_group14 import KexGroup14SHA256

BROKEN = (OSError, EOFError, paramiko.SSHException)
"""What paramiko raises when a connection fails."""

CERTIFICATE_SUFFIX = "-cert-v01@openssh.com"

_Base: Any = paramiko.Transport  # The stubs leave out its private names.


# paramiko 5 dropped SHA-1, which older routers need. These three algorithms differ from ones that
# it kept only in their hash. They are offered only where the SSH config asks for them.
class RsaKey(paramiko.RSAKey):
    HASHES: ClassVar[dict[str, Any]] = {  # type: ignore[misc]
        **paramiko.RSAKey.HASHES,
        "ssh-rsa": SHA1,
        f"ssh-rsa{CERTIFICATE_SUFFIX}": SHA1,
    }


class _Group14Sha1(KexGroup14SHA256):
    name = "diffie-hellman-group14-sha1"
    hash_algo = hashlib.sha1


class _GroupExchangeSha1(KexGexSHA256):
    name = "diffie-hellman-group-exchange-sha1"
    hash_algo = hashlib.sha1


class SshTransport(paramiko.Transport):
    _kex_info: ClassVar[dict[str, Any]] = {
        "curve25519-sha256": KexCurve25519,  # RFC 8731's name for what paramiko has
        **_Base._kex_info,
        _Group14Sha1.name: _Group14Sha1,
        _GroupExchangeSha1.name: _GroupExchangeSha1,
    }
    _key_info: ClassVar[dict[str, Any]] = {
        **_Base._key_info,
        "ssh-rsa": RsaKey,
        f"ssh-rsa{CERTIFICATE_SUFFIX}": RsaKey,
    }
    _asked = False

    offered: dict[str, list[str]] | None = None
    """The server's algorithms, by the keyword of the SSH config."""

    @classmethod
    def implemented(cls) -> dict[str, list[str]]:
        """Our algorithms, by the keyword of the SSH config."""
        return {
            "KexAlgorithms": [name for name in cls._kex_info if not name.startswith("gss-")],
            "HostKeyAlgorithms": list(dict.fromkeys([*_Base._preferred_keys, "ssh-rsa"])),
            "Ciphers": list(_Base._preferred_ciphers),
            "MACs": list(_Base._preferred_macs),
        }

    @property
    def server_signatures(self) -> list[str]:
        """What the server says that it takes from a user's key (RFC 8308). Old ones do not say."""
        said: bytes = self.server_extensions.get("server-sig-algs", b"")  # type: ignore[attr-defined]
        return said.decode(errors="replace").split(",") if said else []

    def log_in_with_key(
        self, user: str, key: paramiko.PKey, algorithms: Sequence[str]
    ) -> list[str]:
        self._preferred_pubkeys = tuple(algorithms)
        return self.auth_publickey(user, key)

    def run(self) -> None:
        # Its thread ends by closing its channel to a jump host, which may have gone already.
        with contextlib.suppress(*BROKEN):
            super().run()

    def _really_parse_kex_init(self, *arguments: Any, **keywords: Any) -> Any:
        parsed = _Base._really_parse_kex_init(self, *arguments, **keywords)
        self.offered = self.offered or {
            "KexAlgorithms": list(parsed["kex_algo_list"]),
            "HostKeyAlgorithms": parsed["server_key_algo_list"],
            "Ciphers": parsed["client_encrypt_algo_list"],
            "MACs": parsed["client_mac_algo_list"],
        }
        return parsed

    def _send_message(self, data: paramiko.Message) -> None:
        """Ask for the login service once, not before each attempt: some servers hang up on that."""
        if data.asbytes()[:1] == cMSG_SERVICE_REQUEST:
            if self._asked:
                accepted = paramiko.Message(data.asbytes()[1:])
                self.auth_handler._parse_service_accept(accepted)  # type: ignore[union-attr]
                return
            self._asked = True
        _Base._send_message(self, data)
