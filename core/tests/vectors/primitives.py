"""What the scripts that write the test vectors have in common: hashes, AES and the field."""

import json
from collections.abc import Iterable
from functools import reduce
from pathlib import Path

from blake3 import blake3  # type: ignore[import-not-found, unused-ignore]
from cryptography.hazmat.primitives import ciphers  # type: ignore[import-not-found, unused-ignore]

Json = dict[str, object]

QUERY = bytes(range(32))
EPOCH = 0x01020304
MODULUS = 1 << 128 | 1 << 127 | 1 << 126 | 1 << 121 | 1
ONE = MODULUS ^ 1 << 128


def number(data: bytes) -> int:
    return int.from_bytes(data, "little")


def cells(data: bytes) -> list[int]:
    return [number(data[at : at + 16]) for at in range(0, len(data), 16)]


def pack(values: Iterable[int]) -> bytes:
    return b"".join(value.to_bytes(16, "little") for value in values)


def total(values: Iterable[int]) -> int:
    return reduce(int.__xor__, values, 0)


def add(vectors: Iterable[list[int]]) -> list[int]:
    return [total(column) for column in zip(*vectors, strict=True)]


def derive(label: str, data: bytes, length: int = 32) -> bytes:
    return bytes(blake3(data, derive_key_context=f"xyz v1 {label}").digest(length))


def keyed(key: bytes, data: bytes) -> bytes:
    return bytes(blake3(data, key=key).digest())


def aes(key: bytes, blocks: bytes) -> list[int]:
    cipher = ciphers.Cipher(ciphers.algorithms.AES(key), ciphers.modes.ECB())
    return cells(cipher.encryptor().update(blocks))


def keystream(seed: bytes, count: int) -> list[int]:
    return aes(seed, b"".join(block.to_bytes(16, "big") for block in range(count)))


def times(a: int, b: int) -> int:
    product = 0
    for bit in range(128):
        product ^= a * (b >> bit & 1)
        product = (product ^ MODULUS * (product & 1)) >> 1
    return product


def power(base: int, exponent: int) -> int:
    result = ONE
    for bit in bin(exponent)[2:]:
        result = times(times(result, result), base if bit == "1" else ONE)
    return result


def polynomial(vector: list[int], point: int) -> int:
    return reduce(lambda value, entry: times(value ^ entry, point), vector, 0)


def write(name: str, cases: list[Json], indent: int | None) -> None:
    lines = ",\n".join(json.dumps(case, indent=indent) for case in cases)
    text = f'{{"query": "{QUERY.hex()}", "epoch": {EPOCH}, "cases": [\n{lines}\n]}}\n'
    Path(__file__).with_name(f"{name}.json").write_text(text)
