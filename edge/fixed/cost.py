"""What a parameter file asks of a device."""

from edge.fixed.params import Format, Kind, Params, Step

_BOOKKEEPING_WORDS = 2  # a stage's place in the arena, and its ring slot or count


def multiplications(params: Params) -> int:
    """In one block; a logarithm or an exponential counts as one."""
    return sum(_multiplications(step, source) for step, source in _with_sources(params))


def arena_bytes(params: Params) -> int:
    """The memory that the C kernel needs; its `icaedge_check` arrives at the same number."""
    words = params.channels * (params.hop + 1)
    for step, source in _with_sources(params):
        words += step.output.size + _state_words(step, source)
    return 4 * (words + _BOOKKEEPING_WORDS * len(params.steps))


def _with_sources(params: Params) -> list[tuple[Step, Format]]:
    formats = [Format(params.channels, params.hop, 0), *(step.output for step in params.steps)]
    return [(step, formats[step.source]) for step in params.steps]


def _multiplications(step: Step, source: Format) -> int:
    weights = sum(tensor.values.size for tensor in step.tensors)
    match step.kind:
        case Kind.SPATIAL:
            return weights * source.columns
        case Kind.FILTER | Kind.SPECTRUM:
            return weights * source.rows
        case Kind.AUTOREGRESSION:
            return step.output.size * step.output.columns * (source.columns + step.output.columns)
        case Kind.WINDOW | Kind.JOIN:
            return 0
    return max(weights, source.size)


def _state_words(step: Step, source: Format) -> int:
    match step.kind:
        case Kind.FILTER:
            order = step.tensors[0].values.shape[2] - source.columns
            return (source.rows + 1) * order
        case Kind.SPECTRUM | Kind.POWER | Kind.MOMENT:
            return 2 * step.settings[0] * step.output.size
        case Kind.AUTOREGRESSION:
            return 2 * step.settings[0] * step.output.size * step.output.columns
        case Kind.RUNNING_MEAN:
            return 2 * step.output.size
        case Kind.KERNEL_SUM:
            _, count, inputs = step.tensors[1].values.shape
            return 2 * count + inputs
    return 0
