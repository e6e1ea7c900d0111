"""The parts of a transient analysis.

- `system` assembles the equation of motion, and `scheme` holds Newmark's formulas.
- `stepper` takes one step and estimates its error, with the factorizations that `factors` caches.
- `loop` accepts or rejects steps. `control` chooses their length, which `limiter` shortens to
  follow the loads that `signals` samples.
- `run` drives the loop, and feeds `recording` and `checkpoint`.
"""
