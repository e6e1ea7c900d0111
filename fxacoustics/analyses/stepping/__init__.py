"""The parts of a transient run: the equation, the stepper, the step control and the records."""
