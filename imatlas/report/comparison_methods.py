"""The methods paragraph of a comparison."""

from ..spelling import counted
from ..stats.account import GroupColumn, NumberColumn
from ..stats.comparison import Comparison, shuffles
from ..stats.morphometry import SIGNIFICANCE, inside_of_shape
from ..store.atlas_folder import AnyAtlas
from .comparison_regions import regional_measure
from .comparison_words import Words, joined
from .methods import SOFTWARE, methods_section
from .origin import built_words


def comparison_methods(atlas: AnyAtlas, found: Comparison, *, has_mask: bool) -> str:
    return methods_section(
        built_words(atlas),
        _measure(found),
        _smoothing(found, "a given mask" if has_mask else _default_mask(atlas)),
        _model(found),
        _inference(found),
        _regions(found),
        _modes(found),
    )


def _measure(found: Comparison) -> str:
    options = found.options
    overall = f"with each subject's global size {'included' if options.global_size else 'removed'}"
    if found.scale == "rate":
        return (
            f"Each person's rate of change in log {Words(found).size}, per {found.time_unit}, was fitted over their "
            "visits and carried to the template."
        )
    if found.scale == "log size":
        return (
            "Local size was measured as the logarithm of the Jacobian determinant of the mapping from the template to "
            f"each subject, {overall}."
        )
    modulated = f", and multiplied by its Jacobian determinant (Ashburner and Friston, 2000), {overall}"
    return f"Each subject's map of {options.measure} was carried to the template by that subject's mapping" + (
        f"{modulated}." if options.modulate else ", without modulation."
    )


def _default_mask(atlas: AnyAtlas) -> str:
    if atlas.record.has_intensities:
        return "a mask of the template's anatomy"
    if inside_of_shape(atlas) is None:
        return "the space close around the template's shape"
    return "the template's shape and its inside"


def _smoothing(found: Comparison, mask: str) -> str:
    voxels, fwhm = counted(int(found.inside.sum()), "voxel"), found.options.fwhm
    smoothed = (
        f"smoothed within those voxels by a Gaussian kernel of {fwhm:.3g} {found.length_unit} "
        "full width at half maximum, renormalised at their edge"
    )
    complete = " at which every subject had a value" * (found.scale == "plain")
    return f"The analysis took the {voxels} of {mask}{complete}. The maps were {smoothed if fwhm else 'not smoothed'}."


def _model(found: Comparison) -> str:
    words, design, by = Words(found), found.design, found.design.account.by
    subjects = counted(len(design.ids), "person", "people") if found.time_unit else counted(len(design.ids), "subject")
    if isinstance(by, NumberColumn):
        asked = f"for a linear association with {by.name} ({_range(by)}) in {subjects}"
    elif design.is_against_zero:
        chosen = f" ({by.name}: {design.groups[0]})" * bool(by.name)
        asked = f"whether the mean rate of {subjects}{chosen} differed from zero"
    else:
        sizes = joined([f"{group} (n = {size})" for group, size in zip(words.groups, by.sizes.values(), strict=True)])
        asked = f"for a difference between {sizes}"
    covariates = [
        f"{column.name} ({'categorical' if isinstance(column, GroupColumn) else 'linear'})"
        for column in design.account.covariates
    ]
    held = f"with {joined(covariates)} as {'a covariate' if len(covariates) == 1 else 'covariates'}"
    freedom = design.degrees_of_freedom
    test = (
        f"two-sided t test, {counted(freedom, 'degree')} of freedom"
        if words.is_signed
        else f"F test, {design.tested_columns} and {freedom} degrees of freedom"
    )
    held = held if covariates else "with no covariates"
    return f"At each voxel, a general linear model in {SOFTWARE} tested {asked}, {held} ({test})."


def _range(column: NumberColumn) -> str:
    return f"{column.least:.7g} to {column.greatest:.7g} {column.unit}".rstrip()


def _inference(found: Comparison) -> str:
    design, options, is_signed = found.design, found.options, Words(found).is_signed
    largest = "|t|" if is_signed else "F"
    if options.inference == "tfce":
        largest = (
            f"threshold-free cluster enhancement (TFCE) of {'t' if is_signed else '√F'} "
            "(E = 0.5, H = 2; Smith and Nichols, 2009)"
        )
    residuals = (
        " of the residuals of the model without the tested effect (Freedman and Lane, 1983; Winkler et al., 2014)"
    )
    has_residuals = design.account.covariates or (design.flips and not design.is_against_zero)
    drawn = shuffles(design, options).replace("flips of signs", "sign flips") + residuals * bool(has_residuals)
    return (
        f"The family-wise error rate was controlled at {SIGNIFICANCE} by the distribution of the largest {largest} "
        f"over the mask (Nichols and Holmes, 2002), under {drawn}."
        + " Significant voxels that touched were reported as clusters, with effect sizes at their peaks."
        * bool(found.clusters)
    )


def _regions(found: Comparison) -> str:
    if not (found.regional and found.regional.tested):
        return ""
    count = len(found.regional.tested)
    largest = "|t|" if Words(found).is_signed else "F"
    corrected = f", and corrected separately by the largest {largest} over the regions" * (count > 1)
    measure = regional_measure(found, found.regional)
    return f"The same model was fitted to {measure} ({counted(count, 'region')}){corrected}."


def _modes(found: Comparison) -> str:
    if found.modes is None:
        return ""
    count, together = len(found.modes.p_fwe), int(found.joint["k"])
    test = "Hotelling's T²" if "t2" in found.joint else "Wilks's Λ"
    return (
        f"The model was also fitted to the scores on {counted(count, 'mode')} of a principal geodesic analysis "
        f"(Fletcher et al., 2004){', corrected over the modes' * (count > 1)}."
        + f" The first {together} were tested together by {test}."
        * (together > 1)
    )
