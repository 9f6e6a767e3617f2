"""The names that an ensemble's training, calibration and adaptation share. Stored files hold them."""

# Stages, and the arrays of them that a profile replaces
BAND, SOURCES, REDUCER, LONG_MEAN, SVM, VOTE = "band", "sources", "reducer", "long", "svm", "vote"
MEMBERS = "members"  # the stage that gives each member's probabilities; among the extras, their names
FILTERS, SHARES = f"{SOURCES}.matrix", f"{VOTE}.weights"
WEIGHTS, BIAS = f"{REDUCER}.weights", f"{REDUCER}.bias"
# A model's extras
RESTING_CLASS = "resting_class"  # (1,) the class in which a wearer is calibrated
TEMPLATES = "templates"  # (spectral members, channels); absent when the members are channels
MATCH_R = "match_r"  # (1,) the |r| that a component must exceed
INPUTS = "inputs"  # (1,) rows of TEMPLATES that each template fills, if every matching component is a member
CALIBRATED = "calibrated."  # + "stage.field": the classifiers for features less the wearer's baseline
# (2, members, dimensions): where the resting class and the alarm classes lie behind the reducer
CLASS_CENTROIDS, CALIBRATED_CENTROIDS = "landmarks", "calibrated_landmarks"
