"""Programs over polynomials: bases, the three cones, lowering, and rounding to a proof."""
