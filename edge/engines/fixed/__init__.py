"""The pipeline in integers: the parameter file, how it is made, and the engine that defines the bits."""
