"""From samples to blocks that a model may be given: cutting, bridging and judging."""
