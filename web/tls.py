"""The server's certificate: the operator's, or one that the gateway makes once."""

import hashlib
import re
import socket
import ssl
from datetime import UTC, datetime
from pathlib import Path

from gateway.config.web import WebSettings
from gateway.files import make_private_folder, write_file

_CERTIFICATE = re.compile(r"-----BEGIN CERTIFICATE-----.+?-----END CERTIFICATE-----", re.DOTALL)


def load_certificate(settings: WebSettings, folder: Path) -> tuple[ssl.SSLContext, str]:
    """The context to serve with, and the certificate's SHA-256 in hex. Slow. Raises `ValueError`."""
    path = settings.certificate or folder / "certificate.pem"
    if settings.certificate is None and not path.exists():
        make_private_folder(folder)
        write_file(path, _self_signed(), private=True)
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    try:
        context.load_cert_chain(path, settings.key, password=b"")  # never a prompt on the terminal
        first = _CERTIFICATE.findall(path.read_text("latin-1"))[0]
    except (OSError, IndexError) as error:
        raise ValueError(
            f"cannot use the certificate {path}: it needs PEM with its matching, unencrypted key ({error})"
        ) from None
    return context, hashlib.sha256(ssl.PEM_cert_to_DER_cert(first)).hexdigest()


def _self_signed() -> bytes:
    # Large, and needed once in a gateway's life.
    from cryptography import x509
    from cryptography.hazmat.primitives import hashes, serialization
    from cryptography.hazmat.primitives.asymmetric import ec

    host = socket.gethostname().partition(".")[0].encode("ascii", "ignore").decode() or "eew-gateway"
    key = ec.generate_private_key(ec.SECP256R1())
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, f"eew-gateway {host}"[:64])])
    names = [x509.DNSName(each) for each in (host, f"{host}.local", "localhost")]
    # Clients pin it, so it must never need renewing; and the clock may be wrong on the first day.
    valid = datetime(2020, 1, 1, tzinfo=UTC), datetime(9999, 12, 31, tzinfo=UTC)
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), x509.random_serial_number(), *valid)
        .add_extension(x509.SubjectAlternativeName(names), critical=False)
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .add_extension(x509.ExtendedKeyUsage([x509.oid.ExtendedKeyUsageOID.SERVER_AUTH]), critical=False)
        .sign(key, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    private = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    return certificate.public_bytes(pem) + private
