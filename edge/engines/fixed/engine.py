"""The fixed engine: microvolts to Q10 at the door, integers inside, probabilities on the way out."""

from collections.abc import Callable, Mapping

import numpy as np

from edge.engines.fixed.arithmetic import quantise_input
from edge.engines.fixed.features import MEAN_EXTRA
from edge.engines.fixed.machine import Machine
from edge.engines.fixed.params import read_params
from edge.engines.fixed.quantise import quantise_node
from edge.stages.pipeline import Pipeline


class FixedEngine:
    """Runs from `params` alone; only the two methods that go by a stage's name ask for the float pipeline."""

    kind = "fixed"

    def __init__(self, params: bytes, pipeline: Callable[[], Pipeline]) -> None:
        self.machine = Machine(read_params(params))
        self._pipeline = pipeline
        self._tensors: dict[str, np.ndarray] = {}
        self._unit = 2.0 ** -self.machine.shared.formats[-1].frac

    def step(self, block_uv: np.ndarray, valid: bool = True, reset: bool = False) -> np.ndarray | None:
        if not (valid and np.count_nonzero(np.isfinite(block_uv)) == block_uv.size):
            self.machine.skip()
            return None
        output = self.machine.step(quantise_input(block_uv), reset)
        return None if output is None else output[0] * self._unit

    def retune(self, tensors: Mapping[str, np.ndarray]) -> None:
        merged = self._tensors | dict(tensors)
        pipeline, formats = self._pipeline().with_tensors(merged), self.machine.shared.formats
        for value in {pipeline.value_of(key.rpartition(".")[0]) for key in tensors}:
            node = pipeline.nodes[value - 1]
            self.machine.replace(
                value, quantise_node(node, formats[node.sources[0]].frac, formats[value].frac)
            )
        self._tensors = merged

    def long_mean(self, stage_name: str) -> np.ndarray:
        value, shared = self._pipeline().value_of(stage_name), self.machine.shared
        return shared.means[value] * 2.0 ** -(shared.formats[value].frac + MEAN_EXTRA)
