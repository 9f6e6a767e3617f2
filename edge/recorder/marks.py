"""The annotations that icaedge writes into its recordings, and that training reads back."""

FORMAT_VERSION = 1

ABOUT = "icaedge:"  # at time 0, and no event: followed by KEY=VALUE; see `opening`
LABEL = "label:"  # an interval during which the wearer was in the class that follows
STIMULUS, RESPONSE = "251", "253"  # of the reaction-time probe; the codes of the public driving data sets
UNANSWERED = "no response"  # beside a response that is only the time-out

# MNE leaves out whatever starts with BAD, and gives these two names the same meanings.
FILLED = "BAD_ACQ_SKIP"  # an interval that repeats the last value, in place of lost samples or as end padding
BOUNDARY = "BAD boundary"  # an instant at which an unknown time is missing


def opening(device: str, simulated: bool, reference: str) -> list[str]:
    facts = {"format": FORMAT_VERSION, "device": device, "simulated": int(simulated), "reference": reference}
    return [f"{ABOUT}{key}={value}" for key, value in facts.items() if value]


def is_essential(text: str) -> bool:
    """Whether training would go wrong without it."""
    return text.startswith(LABEL) or text in (STIMULUS, RESPONSE)
