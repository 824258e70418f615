"""Print a query's latest estimates, if every aggregator gives the same.

pip install grpcio grpcio-tools
mkdir stubs
python -m grpc_tools.protoc -I proto --python_out=stubs --grpc_python_out=stubs proto/xyz/v1/*.proto
PYTHONPATH=stubs python examples/python/estimates.py deployment.toml 3fa9c2
"""

import argparse
import math
import sys
import tomllib
from pathlib import Path

import grpc

from xyz.v1 import aggregator_pb2, aggregator_pb2_grpc, coordinator_pb2, coordinator_pb2_grpc

Party = dict[str, str]
Result = tuple[aggregator_pb2.EstimatesHeader, list[aggregator_pb2.Estimate]]

SECONDS = 60


def connect(party: Party) -> grpc.Channel:
    """A channel that trusts only the CA which the deployment file pins for this party."""
    credentials = grpc.ssl_channel_credentials(root_certificates=party["ca"].encode())
    options = [("grpc.ssl_target_name_override", party["tls_name"])]
    return grpc.secure_channel(party["address"], credentials, options)


def find_query(coordinator: Party, prefix: str) -> bytes:
    with connect(coordinator) as channel:
        stub = coordinator_pb2_grpc.CoordinatorStub(channel)
        queries = stub.ListQueries(coordinator_pb2.ListQueriesRequest(), timeout=SECONDS).queries
    found = [query.query_id for query in queries if query.query_id.hex().startswith(prefix)]
    if len(found) != 1:
        sys.exit(f"{len(found)} queries have an ID that starts with {prefix!r}")
    return found[0]


def fetch(aggregator: Party, query: bytes, epoch: int | None) -> Result:
    """One epoch, or with None the latest that this aggregator has finished."""
    request = aggregator_pb2.GetResultRequest(query_id=query, epoch=epoch)
    with connect(aggregator) as channel:
        stub = aggregator_pb2_grpc.ResultsStub(channel)
        pages = list(stub.GetEstimates(request, timeout=SECONDS))
    return pages[0].header, [estimate for page in pages for estimate in page.estimates]


def agree(ours: Result, theirs: Result) -> bool:
    """Intervals involve logarithms, whose last bits differ between machines."""
    return (ours[0], len(ours[1])) == (theirs[0], len(theirs[1])) and all(
        (a.value, a.estimate) == (b.value, b.estimate)
        and math.isclose(a.low, b.low, abs_tol=1e-9)
        and math.isclose(a.high, b.high, abs_tol=1e-9)
        for a, b in zip(ours[1], theirs[1], strict=True)
    )


def report(deployment_file: Path, prefix: str) -> None:
    deployment = tomllib.loads(deployment_file.read_text(encoding="utf-8-sig"))
    aggregators: list[Party] = deployment["aggregator"]
    query = find_query(deployment["coordinator"], prefix)
    epoch = min(fetch(aggregator, query, None)[0].epoch.epoch for aggregator in aggregators)
    first, *others = (fetch(aggregator, query, epoch) for aggregator in aggregators)
    if not all(agree(first, other) for other in others):
        sys.exit(f"the aggregators disagree on epoch {epoch}")

    header, estimates = first
    if header.epoch.status != aggregator_pb2.EPOCH_STATUS_RELEASED:
        print(f"Epoch {epoch}: {aggregator_pb2.EpochStatus.Name(header.epoch.status)}")
        return
    print(f"Epoch {epoch}: about {header.population} vehicles")
    for entry in sorted(estimates, key=lambda entry: -entry.estimate)[:10]:
        print(f"{entry.value}\t{entry.estimate:.1f}\t({entry.low:.1f} to {entry.high:.1f})")
    print(*header.privacy_statement, sep="\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Print a query's ten largest estimates.")
    parser.add_argument("deployment", type=Path, help="the deployment file")
    parser.add_argument("query", help="the start of the query's ID")
    arguments = parser.parse_args()
    try:
        report(arguments.deployment, arguments.query)
    except (OSError, grpc.RpcError) as error:
        sys.exit(str(error))
