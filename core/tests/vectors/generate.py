"""Writes the test vectors of tables beside this file.

This is a second implementation of docs/protocol-reports.md. It shares no code with the crate, so
the vectors check both the crate and the document. The output is the same on every run.

    pip install blake3 cryptography
    python3 core/tests/vectors/generate.py
"""

import random
from collections.abc import Callable
from dataclasses import dataclass

from blake3 import blake3  # type: ignore[import-not-found, unused-ignore]
from primitives import (
    EPOCH,
    QUERY,
    Json,
    add,
    aes,
    cells,
    derive,
    keyed,
    keystream,
    number,
    pack,
    polynomial,
    power,
    times,
    total,
    write,
)

DICE = random.Random(1)


class Shape:
    def __init__(self, writes: int, parties: int) -> None:
        self.writes, self.parties = writes, parties
        least = -(-max(1500, -(-writes * 135 // 100)) // 3)
        choices = [(-(-least // width), width) for width in range(16, least + 16, 16)]
        self.key_bytes, self.segment, self.rows, self.row_cells = min(
            (16 * (rows * 2 ** (parties - 2) + width) + -(-rows // 8), rows * width, rows, width)
            for rows, width in choices
        )

    def describe(self) -> Json:
        return {
            "writes": self.writes,
            "aggregators": self.parties,
            "rows": self.rows,
            "row_cells": self.row_cells,
            "share_bytes": 53 + 32 * self.parties + 17 + 6 * self.key_bytes + 48,
        }


def message(shape: Shape, round_index: int, payload: int) -> tuple[int, list[int]]:
    key = derive("message hash", QUERY + EPOCH.to_bytes(4, "little") + bytes([round_index]))
    body = payload | DICE.randrange(1, 1 << 44) << 64
    digest = keyed(key, pack([body]))
    checksum, *words = (number(digest[at : at + 8]) for at in range(0, 32, 8))
    return body | checksum % 2**20 << 108, [word * shape.segment >> 64 for word in words]


@dataclass
class Keys:
    """One point function: seeds by aggregator and row, and control bits by aggregator."""

    seeds: list[list[list[bytes]]]
    controls: list[int]
    correction: list[int]

    def rows(self, party: int) -> list[list[int]]:
        width = len(self.correction)
        return [
            add(
                [keystream(seed, width) for seed in seeds]
                + [self.correction] * (self.controls[party] >> row & 1)
            )
            for row, seeds in enumerate(self.seeds[party])
        ]


def split(shape: Shape, value: int, position: int) -> Keys:
    written, column = divmod(position, shape.row_cells)
    controls = [DICE.getrandbits(shape.rows) for _ in range(shape.parties - 1)]
    correction = [value * (at == column) for at in range(shape.row_cells)]
    seeds: list[list[list[bytes]]] = [[] for _ in range(shape.parties)]
    for row in range(shape.rows):
        holders = [h for h in range(2**shape.parties) if h.bit_count() % 2 == (row == written)]
        dealt = {holder: DICE.randbytes(16) for holder in holders}
        for party, held in enumerate(seeds):
            held.append(sorted(seed for holder, seed in dealt.items() if holder >> party & 1))
        if row == written:
            correction = add([correction] + [keystream(s, shape.row_cells) for s in dealt.values()])
    return Keys(seeds, [*controls, total(controls) ^ 1 << written], correction)


def sketch(digest: bytes, check: str, keys: list[Keys], party: int) -> list[int]:
    """One aggregator's shares of a1, b1, ... a24, b24 and L."""
    alpha, beta, weight, control, cipher_key = cells(derive("challenge", digest, 80))
    if check != "product":
        beta = power(alpha, {"square": 2, "inverse": 2**128 - 2}[check])
    vectors = []
    for key in keys:
        digests = [
            total(aes(pack([cipher_key]), b"".join(seeds)))
            ^ control * (key.controls[party] >> row & 1)
            for row, seeds in enumerate(key.seeds[party])
        ]
        vectors += [digests, add(key.rows(party))]
    factors = []
    for index, vector in enumerate(vectors, start=1):
        scale = power(weight, index)
        factors += [times(scale, polynomial(vector, alpha)), polynomial(vector, beta)]
        factors += [times(scale, total(vector)), polynomial(vector, times(alpha, beta))]
    sums = [total(fold) for fold in vectors[1::2]]
    pairs = enumerate([(0, 1), (0, 2), (3, 4), (3, 5)], start=13)
    return [*factors, total(times(power(weight, n), sums[i] ^ sums[j]) for n, (i, j) in pairs)]


def report(
    name: str,
    shape: Shape,
    check: str,
    payloads: list[int | None],
    tamper: Callable[[list[Keys]], None] | None = None,
) -> Json:
    """A report with the proof for whatever its keys evaluate to, and all that follows from it."""
    parties = range(shape.parties)
    keys = []
    for round_index, payload in enumerate(payloads):
        value, positions = message(shape, round_index, payload or 0)
        keys += [split(shape, value * (payload is not None), at) for at in positions]
    if tamper:
        tamper(keys)

    private = [
        bytes([party])
        + DICE.randbytes(16)
        + b"".join(seed for key in keys for row in key.seeds[party] for seed in row)
        + b"".join(key.controls[party].to_bytes(-(-shape.rows // 8), "little") for key in keys)
        for party in parties
    ]
    public = b"\x01" + QUERY + EPOCH.to_bytes(4, "little") + DICE.randbytes(16)
    public += b"".join(pack(key.correction) for key in keys)
    public += b"".join(derive("commitment", part) for part in private)
    digest = derive("public part", public)

    sketches = [sketch(digest, check, keys, party) for party in parties]
    mask_seeds = [DICE.randbytes(16) for _ in parties]
    masks = [keystream(seed, 48) for seed in mask_seeds]
    whole, mask = add(sketches), add(masks)
    linear = total(times(whole[at], mask[at ^ 1]) for at in range(48))
    quadratic = total(times(mask[at], mask[at + 1]) for at in range(0, 48, 2))
    proofs = [cells(DICE.randbytes(32)) for _ in parties[1:]]
    proofs.append(add([*proofs, [linear, quadratic]]))

    contributions = [DICE.randbytes(32) for _ in parties]
    audit_key = derive("audit key", QUERY + b"".join(contributions))
    t = max(1, number(keyed(derive("opening point", audit_key), digest)[:16]))
    table_header = b"\x01" + b"".join(
        n.to_bytes(4, "little") for n in (shape.rows, shape.row_cells)
    )
    views, opened = [], []
    for party in parties:
        blinding = [times(x, t) for x in masks[party]] + [polynomial(proofs[party][::-1], t)]
        opened.append(add([sketches[party], blinding]))
        proof = mask_seeds[party] + pack(proofs[party])
        table = table_header + b"".join(pack(row) for key in keys for row in key.rows(party))
        views.append(
            {
                "contribution": contributions[party].hex(),
                "share": (public + private[party] + proof).hex(),
                "fingerprint": derive(
                    "share fingerprint", digest + bytes([party]) + proof, 16
                ).hex(),
                "audit_share": (b"\x01" + digest + pack(opened[party])).hex(),
                "table_share_blake3": blake3(table).hexdigest(),
            }
        )
    *factors, target = add(opened)
    return {
        "name": name,
        "writes": shape.writes,
        "check": check,
        "audit_key_fingerprint": keyed(derive("audit key fingerprint", audit_key), b"").hex(),
        "noise_seed": keyed(derive("noise seed", audit_key), EPOCH.to_bytes(4, "little")).hex(),
        "aggregators": views,
        "accepted": total(map(times, factors[::2], factors[1::2])) == target,
        "payloads": [None if payload is None else f"{payload:016x}" for payload in payloads],
    }


def three_equal_cells(keys: list[Keys]) -> None:
    for key in keys[3:]:
        key.correction[:3] = [cell ^ 0xBAD for cell in key.correction[:3]]


def different_messages(keys: list[Keys]) -> None:
    keys[4].correction[0] ^= 1


def placed(round_index: int, payload: int, flip: int = 0, shift: int = 0) -> Json:
    shape = Shape(4196, 3)
    value, positions = message(shape, round_index, payload)
    return {
        "round": round_index + 1,
        "cell": pack([value ^ flip]).hex(),
        "positions": [position ^ shift for position in positions],
        "payload": None if flip or shift else f"{payload:016x}",
    }


def main() -> None:
    sizes = [3, 1137, 1138, 4196, 16_484, 196_608]
    files: dict[str, list[Json]] = {
        "shapes": [Shape(writes, z).describe() for writes in sizes for z in range(2, 9)],
        "messages": [
            placed(0, 1),
            placed(1, 0xFEDCBA9876543210),
            placed(0, 1, flip=1 << 108),
            placed(1, 1, flip=1 << 64),
            placed(0, 1, shift=1),
        ],
        "reports": [
            report("both rounds", Shape(200, 3), "product", [0x8000000000000005, 4]),
            report("an empty round 2", Shape(1300, 2), "square", [1, None]),
            report("an empty round 1", Shape(200, 2), "inverse", [None, 2]),
            report("three equal cells", Shape(200, 2), "square", [1, None], three_equal_cells),
            report("different messages", Shape(200, 2), "product", [1, None], different_messages),
        ],
    }
    for name, cases in files.items():
        write(name, cases, 1 if name == "reports" else None)


if __name__ == "__main__":
    main()
