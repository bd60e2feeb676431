"""What the bounds and paths of all deaths have in common with those by cause."""

# Twenty years of overlapping errors say little about their own size, so weights are Student's t.
# The closed form of `t_quantiles` depends on this number.
DEGREES_OF_FREEDOM = 4
# No count lies between zero and one death, so fewer deaths than this are as good as none.
NEXT_TO_NONE = 0.25
