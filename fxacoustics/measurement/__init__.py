"""Modal testing: estimate FRFs, identify modes from them, and compare those with a model.

`identification.identify` runs these modules in turn:

1. `noise` reduces the FRFs to a few *curves* with the same poles, and estimates their noise.
2. `stabilisation` proposes poles, from a stabilisation diagram.
3. `selection` refines them with `polefit`, and keeps those that the fit needs.
4. `doubts` decides which of those are modes.
5. `residues` fits every FRF with these poles, and `listing` lists each physical mode once.

Poles are in rad/s, and a *line* is one measured frequency. The *misfit* is the data minus the fit,
and χ² is its sum of squares, weighted by the noise. A pole's *evidence* is the rise in χ² if it is
removed. The noise's *span* is its correlation length in lines, which is 1 for white noise.
"""
