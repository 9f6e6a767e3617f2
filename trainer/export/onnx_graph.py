"""The whole stateful pipeline as one ONNX graph. docs/model-format.md gives its inputs and outputs."""

import json

import onnx
from onnx import TensorProto, helper

from edge.model.card import Card
from edge.stages.pipeline import Pipeline
from trainer.export.graph_builder import GraphBuilder, Value
from trainer.export.onnx_stages import Lowering

OPSET = 13
IR_VERSION = 7


def write_graph(pipeline: Pipeline, card: Card) -> bytes:
    graph = GraphBuilder()
    lowering = Lowering(graph, *_clock(graph, pipeline.warmup_blocks))
    values, filtered = [Value("samples_uv", (pipeline.channels, pipeline.hop))], [False]
    for node in pipeline.nodes:
        inputs = [values[source] for source in node.sources]
        values.append(lowering.lower(node, inputs, first_filter=not filtered[node.sources[0]]))
        filtered.append(node.filtered)
    flat = values[-1] if len(values[-1].shape or ()) == 1 else graph.reshape(values[-1], -1)
    graph.rename(graph.op("Where", lowering.ready, flat, 0.0), "probabilities")
    graph.close_state("state", "next_state")
    graph.rename(lowering.ready, "ready")

    def tensor(name: str, *shape: int | str, kind: int = TensorProto.DOUBLE) -> onnx.ValueInfoProto:
        return helper.make_tensor_value_info(name, kind, shape)

    flags = {name: tensor(name, 1, kind=TensorProto.BOOL) for name in ("valid", "reset", "ready")}
    samples = tensor("samples_uv", pipeline.channels, pipeline.hop)
    body = helper.make_graph(
        graph.nodes,
        "icaedge",
        [samples, tensor("state", graph.state_size), flags["valid"], flags["reset"]],
        [tensor("probabilities", "classes"), flags["ready"], tensor("next_state", graph.state_size)],
        graph.initializers,
    )
    model = helper.make_model(
        body, opset_imports=[helper.make_opsetid("", OPSET)], ir_version=IR_VERSION, producer_name="icaedge"
    )
    facts = {"classes": card.classes, "channels": card.channels, "rate_hz": card.rate_hz}
    helper.set_model_props(
        model, {k: json.dumps(v) for k, v in (facts | {"long_means": lowering.long_means}).items()}
    )
    onnx.checker.check_model(model, full_check=True)
    return model.SerializeToString()


def _clock(graph: GraphBuilder, warmup_blocks: int) -> tuple[Value, Value]:
    """(restart, ready). The state counts valid blocks since the last restart, and zero itself means restart."""
    piece, age = graph.state(1)
    age = graph.op("Mul", age, graph.op("Cast", graph.op("Not", Value("reset")), to=TensorProto.DOUBLE))
    restart = graph.op("Less", age, 0.5)
    # A double counts exactly for tens of millions of years, so the count needs no cap.
    valid = graph.op("Cast", Value("valid"), to=TensorProto.DOUBLE)
    age = graph.op("Mul", graph.op("Add", age, 1.0), valid, shape=(1,))
    graph.update(piece, age)
    return restart, graph.op("Greater", age, warmup_blocks - 0.5)
