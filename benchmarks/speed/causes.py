"""Where a decision's time goes, beside the time that its target allows."""

from collections import Counter
from collections.abc import Callable
from itertools import pairwise

import numpy as np
import onnx
from onnx import TensorProto, helper

from benchmarks.speed.decisions import race
from benchmarks.speed.scipy_peer import scipy_pipeline
from benchmarks.speed.workloads import Workload
from edge.engines.fixed import cost
from edge.engines.fixed.machine import BUILDERS
from edge.engines.fixed.wiring import PlacedStep
from edge.engines.onnx import OnnxEngine


def _idle(graph: bytes, operators: int, work: Workload) -> Callable:
    """The engine on a graph with the same inputs and outputs, whose operators each copy a single number."""
    model = onnx.load_from_string(graph)
    names = ["valid", *(f"n{index}" for index in range(operators - 3)), "ready"]
    nodes = [helper.make_node("Not", [a], [b]) for a, b in pairwise(names)]
    zeros = helper.make_tensor("zeros", TensorProto.DOUBLE, [2], [0, 0])
    nodes += [
        helper.make_node("Identity", [a], [b])
        for a, b in [("state", "next_state"), ("zeros", "probabilities")]
    ]
    model.graph.CopyFrom(helper.make_graph(nodes, "idle", model.graph.input, model.graph.output, [zeros]))
    return OnnxEngine(model.SerializeToString(), lambda: work.model.pipeline).step


def _operators(graph: bytes) -> int:
    """Those that run on every block; the rest depend on constants alone, and are folded away."""
    body = onnx.load_from_string(graph).graph
    live, count = {value.name for value in body.input}, 0
    for node in body.node:
        if live.intersection(node.input):
            live.update(node.output)
            count += 1
    return count


def _fixed_shares(work: Workload) -> str:
    """Each stage timed alone, on the values that it last saw."""
    engine = work.model.engine("fixed")
    for block in work.blocks[:50]:
        engine.step(block)
    shared, spent = engine.machine.shared, Counter()
    for value, step in enumerate(engine.machine.params.steps, start=1):
        operation = BUILDERS[step.kind](PlacedStep(step, value, shared))
        spent[step.kind.name.lower()] += np.median(
            race({"": operation}, [shared.values[step.source]] * 200)[0][""]
        )
    return ", ".join(f"{kind.replace('_', ' ')} {time:.0f}" for kind, time in spent.most_common(3))


def profile(name: str, work: Workload) -> list:
    graph = work.model.files["graph.onnx"]
    operators = _operators(graph)
    steps = {"peer": scipy_pipeline(work.model.pipeline), "idle": _idle(graph, operators, work)}
    peer, idle = map(np.median, race(steps, work.blocks)[0].values())
    products = cost.multiplications(work.model.engine("fixed").machine.params)
    allowed = f"{peer / (30 if name == 'ensemble' else 10):.0f}", f"{peer / 10:.0f}"
    channels = len(work.model.card.channels)
    return [
        name,
        channels,
        allowed[0],
        operators,
        f"{idle:.0f}",
        allowed[1],
        f"{products / 1000:.0f}",
        _fixed_shares(work),
    ]
