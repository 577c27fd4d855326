"""An OpenID Connect issuer on loopback, which publishes its keys and signs tokens."""

import json
import time
import uuid
from contextlib import contextmanager

import jwt
from cryptography.hazmat.primitives.asymmetric import ec, rsa

from tests.support.serving import QuietHandler, http_server

AUDIENCE = "spillnet"
GRANTS = {"Risk quants": "risk:write", "auditors": "risk:read", "treasury": "treasury:write"}


class Issuer:
    url = ""
    is_down = False

    def __init__(self):
        self.rotate()

    def rotate(self, algorithm="RS256"):
        """The key before is withdrawn."""
        self.algorithm, self.key_id = algorithm, uuid.uuid4().hex
        is_rsa = algorithm == "RS256"
        self.key = rsa.generate_private_key(65537, 2048) if is_rsa else ec.generate_private_key(ec.SECP256R1())

    def token(self, **changes):
        """A claim of None is left out."""
        usual = {"iss": self.url, "aud": AUDIENCE, "sub": "u-17", "exp": time.time() + 300, "groups": ["Risk quants"]}
        claims = {name: value for name, value in (usual | changes).items() if value is not None}
        return jwt.encode(claims, self.key, self.algorithm, {"kid": self.key_id})

    def document(self, path):
        if path == "/.well-known/openid-configuration":
            return {"issuer": self.url, "jwks_uri": f"{self.url}/keys"}
        public = jwt.get_algorithm_by_name(self.algorithm).to_jwk(self.key.public_key(), as_dict=True)
        return {"keys": [public | {"kid": self.key_id, "use": "sig"}]}


@contextmanager
def running_issuer():
    issuer = Issuer()

    class Handler(QuietHandler):
        def do_GET(self):
            self.send_response(503 if issuer.is_down else 200)
            self.end_headers()
            self.wfile.write(json.dumps(issuer.document(self.path)).encode())

    with http_server(Handler) as server:
        issuer.url = f"http://{server.place}"
        yield issuer
