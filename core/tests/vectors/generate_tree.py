"""Writes the test vectors of tree keys, of journals and of the daily choice beside this file.

This is a second implementation of docs/protocol-schemes.md. It shares no code with the crate, so
the vectors check both the crate and the document. The output is the same on every run.

    pip install blake3 cryptography
    python3 core/tests/vectors/generate_tree.py
"""

import random
from dataclasses import dataclass
from typing import cast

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

DICE = random.Random(2)
WORD = 2**32


def tagged(label: str, data: bytes) -> bytes:
    return keyed(derive(f"tree {label}", b""), data)


def words(values: list[int]) -> bytes:
    return b"".join((value % WORD).to_bytes(4, "little") for value in values)


@dataclass
class Tree:
    key: bytes
    roots: list[int]
    levels: list[tuple[int, int, int]]
    last: list[int]

    def expand(self, node: int, tweaks: range) -> list[int]:
        inputs = [node & ~1 ^ tweak for tweak in tweaks]
        return add([inputs, aes(self.key, pack(inputs))])

    def children(self, node: int, level: tuple[int, int, int]) -> list[int]:
        seed, *controls = level
        return add([self.expand(node, range(0, 4, 2)), [(node & 1) * (seed | c) for c in controls]])

    def leaves(self, party: int, count: int) -> list[int]:
        nodes = [self.roots[party]]
        for level in self.levels:
            nodes = [child for node in nodes for child in self.children(node, level)]
        return nodes[:count]

    def outputs(self, leaf: int) -> list[int]:
        data = pack(self.expand(leaf, range(1, 2 * -(-len(self.last) // 4), 2)))
        return [number(data[4 * at :][:4]) + (leaf & 1) * word for at, word in enumerate(self.last)]

    def public(self) -> bytes:
        levels = (pack([seed]) + bytes([left + 2 * right]) for seed, left, right in self.levels)
        return b"".join(levels) + words(self.last)


def plant(key: bytes, leaves: int, leaf: int, wanted: list[int]) -> Tree:
    nodes = [DICE.getrandbits(127) << 1 | party for party in range(2)]
    tree = Tree(key, nodes, [], [0] * len(wanted))
    for bit in reversed(range((leaves - 1).bit_length())):
        side = leaf >> bit & 1
        apart = add(tree.expand(node, range(0, 4, 2)) for node in nodes)
        level = (apart[1 - side] & ~1, apart[0] & 1 ^ (side == 0), apart[1] & 1 ^ (side == 1))
        tree.levels.append(level)
        nodes = [tree.children(node, level)[side] for node in nodes]
    sign = 1 if nodes[0] & 1 else -1
    outputs = zip(wanted, tree.outputs(nodes[0]), tree.outputs(nodes[1]), strict=True)
    tree.last = [sign * (value - first + second) for value, first, second in outputs]
    return tree


def sketch(committed: bytes, check: str, vectors: list[list[int]]) -> list[int]:
    alpha, beta, weight = cells(committed + tagged("challenge", committed)[:16])
    if check != "product":
        beta = power(alpha, {"square": 2, "inverse": 2**128 - 2}[check])
    factors = []
    for index, vector in enumerate(vectors, start=1):
        scale = power(weight, index)
        factors += [times(scale, polynomial(vector, alpha)), polynomial(vector, beta)]
        factors += [times(scale, total(vector)), polynomial(vector, times(alpha, beta))]
    return factors


def prove(factors: list[int]) -> list[list[int]]:
    """Each aggregator's mask seed, and its shares of h1 and h2."""
    seeds = [DICE.getrandbits(128) for _ in range(2)]
    masks = add(keystream(pack([seed]), 8) for seed in seeds)
    linear = total(times(factors[at], masks[at ^ 1]) for at in range(8))
    quadratic = total(times(masks[at], masks[at + 1]) for at in range(0, 8, 2))
    second = [DICE.getrandbits(128) for _ in range(2)]
    return [[seeds[0], *add([[linear, quadratic], second])], [seeds[1], *second]]


@dataclass
class Entry:
    """What a journal fixes for one of its entries, and each aggregator's share of its sums."""

    header: bytes
    audit_key: bytes
    sums: list[list[int]]


def fresh_header() -> bytes:
    return b"\x01" + QUERY + EPOCH.to_bytes(4, "little") + DICE.randbytes(16)


def report(
    name: str,
    values: int,
    check: str,
    slot: int,
    weight: int = 1,
    shift: int = 0,
    entry: Entry | None = None,
) -> Json:
    """A report with the proof for whatever its keys evaluate to, and all that follows from it."""
    width = next(w for w in (16, 32, 64, 128) if w * w > values or w == 128)
    rows = values // width + 1
    row, column = divmod(slot, width)
    header = entry.header if entry else fresh_header()
    key = tagged("cipher key", header)[:16]
    row_tree = plant(key, rows, row, [weight * (at == column) for at in range(width)])
    column_tree = plant(key, width, column + shift, [weight])

    private = [bytes([b]) + pack([row_tree.roots[b], column_tree.roots[b]]) for b in range(2)]
    keys = header + row_tree.public() + column_tree.public()
    keys += b"".join(tagged("roots", part) for part in private)
    committed = tagged("keys", keys)
    leaves = [[row_tree.leaves(b, rows), column_tree.leaves(b, width)] for b in range(2)]
    sketches = [sketch(committed, check, vectors) for vectors in leaves]
    proofs = prove(add(sketches))
    commitments = b"".join(tagged("proof", pack(proof)) for proof in proofs)
    digest = tagged("public part", committed + commitments)

    audit_key = entry.audit_key if entry else DICE.randbytes(32)
    point = max(1, cells(keyed(derive("opening point", audit_key), digest))[0])
    aggregators = []
    for party, (seed, linear, quadratic) in enumerate(proofs):
        masks = [times(mask, point) for mask in keystream(pack([seed]), 8)]
        opened = [*add([sketches[party], masks]), polynomial([quadratic, linear], point)]
        table = [row_tree.outputs(leaf) for leaf in leaves[party][0]]
        columns = [column_tree.outputs(leaf)[0] for leaf in leaves[party][1]]
        rest = [sum(own[at] for own in table) - columns[at] for at in range(width)]
        balance = tagged("balance", digest + words([*rest, sum(columns) + party]))
        sums = words([(-1) ** party * word for own in table for word in own])
        if entry:
            entry.sums.append([(-1) ** party * word for own in table for word in own])
        aggregators.append(
            {
                "share": (keys + commitments + private[party] + pack(proofs[party])).hex(),
                "fingerprint": digest[:16].hex(),
                "audit_share": (b"\x01" + digest + pack(opened) + balance).hex(),
                "accumulator_blake3": blake3(b"\x01\x00" + sums).hexdigest(),
            }
        )
    accepted = weight == 1 and shift == 0 and row < rows
    return {
        "name": name,
        "values": values,
        "check": check,
        "audit_key": audit_key.hex(),
        "aggregators": aggregators,
        "accepted": accepted,
        "value": slot if accepted and slot < values else None,
    }


def journal(name: str, values: int, slots: list[int], bad: int | None = None) -> Json:
    """A journal whose entries are tree reports over the values and "left out"."""
    header, audit_key = fresh_header(), DICE.randbytes(32)
    entries, views_of_entries = [], []
    for at, slot in enumerate(slots):
        name_of_entry = keyed(derive("journal entry", b""), header[-16:] + at.to_bytes(4, "little"))
        entries.append(Entry(header[:-16] + name_of_entry[:16], audit_key, []))
        weight = 2 if at == bad else 1
        own = report(name, values + 1, "product", slot, weight, entry=entries[-1])
        views_of_entries.append(cast(list[dict[str, str]], own["aggregators"]))
    aggregators = []
    for party in range(2):
        views = [both[party] for both in views_of_entries]
        fingerprints = bytes.fromhex("".join(view["fingerprint"] for view in views))
        sums = [sum(column) for column in zip(*(own.sums[party] for own in entries), strict=True)]
        aggregators.append(
            {
                "share": header.hex() + "".join(view["share"][2 * len(header) :] for view in views),
                "fingerprint": derive("journal fingerprint", fingerprints)[:16].hex(),
                "audit_share": "".join(view["audit_share"] for view in views),
                "accumulator_blake3": blake3(b"\x01\x00" + words(sums)).hexdigest(),
            }
        )
    digests = b"".join(bytes.fromhex(both[0]["audit_share"])[1:33] for both in views_of_entries)
    return {
        "name": name,
        "values": values,
        "check": "product",
        "audit_key": audit_key.hex(),
        "aggregators": aggregators,
        "accepted": bad is None,
        "value": None,
        "slots": slots,
        "digest": derive("journal digest", digests).hex(),
    }


def daily(answers: int, epochs: int, day: int) -> Json:
    secret = DICE.randbytes(32)
    data = derive("daily answers", secret + QUERY + day.to_bytes(4, "little"), 8 * epochs + 64)
    draws = (number(data[at : at + 4]) for at in range(0, len(data), 4))
    chosen: list[int] = []
    for turn in range(epochs):
        share = (WORD - 1) // (epochs - turn)
        draw = next(word for word in draws if word < share * (epochs - turn)) // share
        if draw < answers - len(chosen):
            chosen.append(day * epochs + turn)
    return {"secret": secret.hex(), "epochs": epochs, "day": day, "chosen": chosen}


def main() -> None:
    reports = [
        report("one row", 1, "product", 0),
        report("none, alone in the last row", 32, "square", 32),
        report("the end of a row", 700, "inverse", 63),
        report("rows of 64", 3865, "product", 2000),
        report("the last of a large domain", 65536, "product", 65535),
        report("a weight of 2", 100, "square", 37, weight=2),
        report("trees that disagree on the column", 100, "inverse", 37, shift=1),
        report("a row past the end", 100, "product", 117),
    ]
    write("tree", reports, 1)
    write("daily", [daily(1, 2, 0), daily(4, 24, 13), daily(12, 288, 1)], None)
    journals = [
        journal("a mark twice, left out, and none", 31, [7, 31, 7, 32]),
        journal("one entry with a weight of 2", 100, [3, 99], bad=1),
    ]
    write("journal", journals, 1)


if __name__ == "__main__":
    main()
