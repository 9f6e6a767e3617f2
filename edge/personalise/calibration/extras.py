"""Names of the arrays that an ensemble model ships for calibration and adaptation."""

MEMBERS = "members"  # (members,) names
RESTING_CLASS = "resting_class"  # (1,) the class in which a wearer is calibrated
TEMPLATES = "templates"  # (spectral members, EEG channels); absent when the members are channels
MATCH_R = "match_r"  # (1,) the |r| that a component must exceed
HEAD = "calibrated."  # + "stage.field": the reducer, SVMs and vote for features less the wearer's baseline
# (2, members, dimensions): where the resting class and the alarm classes lie behind the reducer
LANDMARKS = "landmarks"
CALIBRATED_LANDMARKS = "calibrated_landmarks"
