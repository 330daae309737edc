"""The method in a paragraph, with its sources."""

from typing import cast

from ..fitting import Fit, Observed, Sampled
from ..index import AGGREGATIONS, Index

_LUO = (
    "Luo, J. (2020). Novel statistical analyses of longline survey data for improved indices of Atlantic halibut "
    "abundance. MSc thesis, Dalhousie University."
)
_MCKECHNIE = (
    "McKechnie, S. and Hoyle, S. (2013). Swordfish CPUE for the Japanese charter fleet fishing off the west coast of "
    "the South Island of New Zealand. WCPFC-SC9-2013/SA-IP-08."
)
_KRISTENSEN = (
    "Kristensen, K., Nielsen, A., Berg, C. W., Skaug, H. and Bell, B. M. (2016). TMB: automatic differentiation and "
    "Laplace approximation. Journal of Statistical Software 70(5)."
)
_LINDGREN = (
    "Lindgren, F., Rue, H. and Lindström, J. (2011). An explicit link between Gaussian fields and Gaussian Markov "
    "random fields. Journal of the Royal Statistical Society B 73(4)."
)
_BAKKA = (
    "Bakka, H., Vanhatalo, J., Illian, J. B., Simpson, D. and Rue, H. (2019). Non-stationary Gaussian models with "
    "physical barriers. Spatial Statistics 29."
)
_HALL = (
    "Hall, P. (1992). On the removal of skewness by transformation. Journal of the Royal Statistical Society B 54(1)."
)
_CORRECTIONS = {
    "mean": (
        "Each prediction is averaged over what the field might be, and the standard error allows for that "
        "uncertainty as well as the parameters'."
    ),
    "epsilon": "Bias is corrected by the epsilon method, and the standard error is by the delta method.",
    "none": "The field is at its most likely value, with no bias correction; the SE is by the delta method.",
}


def method(observed: Observed, index: Index) -> tuple[str, list[str]]:
    sentences = _model_sentences(observed) if isinstance(observed, Fit) else []
    sentences.append(AGGREGATIONS[str(index.aggregate)].method.format(**vars(index.options)))
    if index.series.draws is not None:
        sentences.append(
            "It was worked out within each draw; the table has its posterior mean and central 95% interval."
        )
    elif index.series.target:
        by_delta_method = "Its standard error is by the delta method."
        sentences.append(_CORRECTIONS[index.options.bias_correction] if observed.has_field else by_delta_method)
    if index.series.draws is None and index.series.limits is None:
        sentences.append("Intervals are symmetric on the log scale.")
    text = " ".join(sentences)
    sources = (_BAKKA, _HALL, _KRISTENSEN, _LINDGREN, _LUO, _MCKECHNIE)
    return text, [source for source in sources if source.partition(",")[0] in text]


def _model_sentences(fit: Fit) -> list[str]:
    terms, sampling = fit.solutions[0].terms, fit.model.sampling
    source = ", in a standardisation like that of McKechnie and Hoyle (2013)" if fit.model.responses else " (Luo 2020)"
    sentences = [f"The sets were modelled with {fit.family.description}{source}."]
    for sentence in dict.fromkeys(term.method for term in terms):
        sentences.append(sentence.format(", ".join(term.label for term in terms if term.method == sentence)))
    span = "each year alone" if fit.per_year else "all years together"
    if sampling:
        sampler = cast(Sampled, fit.solutions[0]).sampler
        sentences.append(
            f"The posterior was sampled, in {sampling.chains} chains of {sampling.draws:,} draws, {sampler}."
        )
    else:
        laplace = ", with latent values integrated out by the Laplace approximation (Kristensen and others 2016)"
        sentences.append(f"It was fitted to {span} by maximum likelihood{laplace if terms else ''}.")
    return sentences
