"""What each model is called, and what it does, in words that an official could read aloud."""

_PATTERNS = "finds the main patterns of past change, and carries each of them forward"
_FEW_PATTERNS = "carries forward a few patterns of past change"
_ONE_INDEX = "sums up each population's past in one index, and continues its average pace"
_COHORTS = "fits the effects of age, calendar year and year of birth, and carries them forward"
ONE_TREND = "carries forward the trend of the past"
_SHARED_TREND = "follows a trend that the populations share, so that they do not drift far apart"
MODELS = {
    "pooled": (
        "the pooled model",
        "follows one trend that all the populations share, and each one's own distance from it",
    ),
    "naive": ("the no-change model", "assumes that nothing will change"),
    "fm": ("a functional model", _PATTERNS),
    "fmp": ("a functional model", _PATTERNS),
    "lee_carter": ("the Lee-Carter model", _ONE_INDEX),
    "li_lee": ("the Li-Lee model", _SHARED_TREND),
    "product_ratio": ("the product-ratio model", _SHARED_TREND),
    "factor_model": ("a factor model", _FEW_PATTERNS),
    "two_stage_fpca": ("a two-stage functional model", _FEW_PATTERNS),
    "max_entropy": (
        "the maximum-entropy model",
        "carries forward the mean, the spread and the shape of each distribution",
    ),
}
# These are fitted to each population's counts as they are.
COUNT_MODELS = {
    "poisson_lee_carter": ("the Poisson Lee-Carter model", _ONE_INDEX),
    "cbd": (
        "the Cairns-Blake-Dowd model",
        "carries forward the level of old-age mortality, and how fast it rises with age",
    ),
    "apc": ("the age-period-cohort model", _COHORTS),
    "m7": ("the M7 model", _COHORTS),
    "plat": ("Plat's model", _COHORTS),
}
FERTILITY_TREND = (
    "The number of children a woman has follows its recent trend for a few years, and then moves "
    "slowly back toward its usual level."
)
