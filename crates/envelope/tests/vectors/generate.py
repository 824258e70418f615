"""Writes envelopes.json from docs/protocol-envelopes.md and RFC 9180, sharing no code with Rust.

pip install cryptography && python generate.py
"""

import hmac
import json
import struct
from pathlib import Path

from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

KEM = b"KEM\x00\x20"
SUITE = b"HPKE\x00\x20\x00\x01\x00\x01"
KINDS = {"time": 0, "report": 1, "renewal": 2}
OUTCOMES = [
    "accepted",
    "not_ready",
    "busy",
    "storage",
    "malformed",
    "too_large",
    "wrong_token",
    "token_expired",
    "token_revoked",
    "forbidden",
    "unknown_query",
    "query_ended",
    "epoch_not_started",
    "epoch_closed",
    "already_reported",
]
CLOCK = 1_893_484_800_123


def extract(suite: bytes, salt: bytes, label: bytes, material: bytes) -> bytes:
    return hmac.digest(salt, b"HPKE-v1" + suite + label + material, "sha256")


def expand(suite: bytes, key: bytes, label: bytes, info: bytes, length: int) -> bytes:
    """One block is enough for every length here."""
    message = struct.pack(">H", length) + b"HPKE-v1" + suite + label + info + b"\x01"
    return hmac.digest(key, message, "sha256")[:length]


def derive(seed: bytes) -> X25519PrivateKey:
    secret = expand(KEM, extract(KEM, b"", b"dkp_prk", seed), b"sk", b"", 32)
    return X25519PrivateKey.from_private_bytes(secret)


def public(key: X25519PrivateKey) -> bytes:
    return key.public_key().public_bytes_raw()


class Context:
    """A sender's context in base mode, for one message."""

    def __init__(self, recipient: X25519PrivateKey, seed: bytes, info: bytes) -> None:
        own = derive(seed)
        self.encapsulated = public(own)
        agreed = extract(KEM, b"", b"eae_prk", own.exchange(recipient.public_key()))
        shared = expand(KEM, agreed, b"shared_secret", self.encapsulated + public(recipient), 32)
        self.secret = extract(SUITE, shared, b"secret", b"")
        hashes = [extract(SUITE, b"", b"psk_id_hash", b""), extract(SUITE, b"", b"info_hash", info)]
        self.schedule = b"\x00" + b"".join(hashes)

    def part(self, label: bytes, length: int) -> bytes:
        return expand(SUITE, self.secret, label, self.schedule, length)

    def seal(self, content: bytes, associated: bytes) -> bytes:
        cipher = AESGCM(self.part(b"key", 16))
        return cipher.encrypt(self.part(b"base_nonce", 12), content, associated)

    def export(self, label: bytes, length: int) -> bytes:
        return expand(SUITE, self.part(b"exp", 32), b"sec", label, length)


def counting(start: int, length: int) -> bytes:
    return bytes((start + step) % 256 for step in range(length))


def case(kind: str, outcomes: list[str], start: int) -> dict[str, object]:
    envelope = bytes([1, int(kind != "report"), len(outcomes)])
    reply = bytes([1, len(outcomes)])
    parcels = []
    for at, outcome in enumerate(outcomes):
        name, key_id, offset = f"party-{at}", 257 + at, start + 7 * at
        secret, seed, nonce = derive(counting(at, 32)), counting(offset, 32), counting(offset, 12)
        token = f"token-for-the-vector-{at}"
        share = counting(offset, 20 + at) if kind == "report" else b""
        renewed = token + "-renewed" if (kind, outcome) == ("renewal", "accepted") else ""

        context = Context(secret, seed, b"xyz v1 parcel " + name.encode())
        header = struct.pack("<BI", 1, key_id)
        content = struct.pack("<BH", KINDS[kind], len(token)) + token.encode() + share
        parcel = header + context.encapsulated + context.seal(content, header)
        envelope += bytes([len(name)]) + name.encode() + struct.pack("<I", len(parcel)) + parcel

        said = struct.pack(
            "<BQB118s", OUTCOMES.index(outcome), CLOCK, len(renewed), renewed.encode()
        )
        sealed = AESGCM(context.export(b"xyz v1 receipt", 16)).encrypt(nonce, said, b"")
        reply += b"\x01" + nonce + sealed
        parcels.append(
            {
                "aggregator": name,
                "secret_key": {"id": key_id, "x25519": secret.private_bytes_raw().hex()},
                "public_key": {"id": key_id, "x25519": public(secret).hex()},
                "seed": seed.hex(),
                "token": token,
                "share": share.hex(),
                "nonce": nonce.hex(),
                "outcome": outcome,
                "renewed": renewed,
            }
        )
    return {
        "kind": kind,
        "clock_ms": CLOCK,
        "parcels": parcels,
        "envelope": envelope.hex(),
        "reply": reply.hex(),
    }


def main() -> None:
    cases = [
        case("report", ["accepted", "accepted"], 10),
        case("report", OUTCOMES[:8], 40),
        case("time", OUTCOMES[8:], 110),
        case("renewal", ["accepted", "forbidden"], 200),
    ]
    lines = ",\n".join(json.dumps(each) for each in cases)
    Path(__file__).with_name("envelopes.json").write_text(f"[\n{lines}\n]\n")


if __name__ == "__main__":
    main()
