"""The flags of `sparsefit fit` that set a field of a request.

They are written out, since importing the API's models would make `--help` take a second; a test keeps the two in step.
No flag has a default of its own: what the user leaves out, the service fills in.
"""

from collections.abc import Iterable, Mapping
from typing import Any

from sparsefit.model.families import FAMILY_NAMES, LINK_NAMES
from sparsefit.model.priors import GLOBAL_DISTS, PRIOR_NAMES
from sparsefit_service.cli.flag_values import Flag, choice_of_rows, names, number, number_or_fixed, pairs, steps
from sparsefit_service.cli.rewording import reword

MODEL = (
    Flag("target", str, "COLUMN", "the column to explain (required)"),
    Flag("family", (*FAMILY_NAMES, "auto"), "NAME", "the target's distribution; auto tells it (required)"),
    Flag("link", LINK_NAMES, "NAME", "default: the family's usual one"),
    Flag("predictors", names, "A,B", "the penalized columns (default: all the others)"),
    Flag("exclude", names, "A,B", "columns to leave out"),
    Flag("where", choice_of_rows, "COLUMN=A,B", "keep only the rows with one of these values"),
    Flag(
        "preprocess", steps, "STEP", "in order: filter:min_present=0.5, log_cpm, log, clr, impute, components:keep=20"
    ),
    Flag("unpenalized", names, "A,B", "covariates that stay in the model, such as age or batch"),
    Flag("categorical", pairs, "COLUMN=LEVEL", "a category coded as numbers, and its reference level"),
    Flag("contrasts", ("reference", "all_levels"), "NAME", "penalized categories: which levels get an indicator"),
    Flag("weights", str, "COLUMN", "weights, which count as repeated rows"),
    Flag("offset", str, "COLUMN", "added to the linear predictor as it is"),
    Flag("trials", str, "COLUMN", "binomial: each row's number of trials"),
    Flag("positive_class", str, "LABEL", "binomial: the label that counts as 1; cox: that of an event"),
    Flag("event", str, "COLUMN", "cox: tells events from censored times; --target is the time"),
    Flag("entry", str, "COLUMN", "cox: the time at which each row came to be at risk"),
    Flag("classes", names, "A,B", "ordinal: the labels from lowest to highest"),
    Flag("random_intercepts", names, "A,B", "columns such as patient or batch, with an intercept for each level"),
    Flag("standardize", bool, None, "centre and scale the data before the priors apply (default: yes)"),
    Flag("intercept", bool, None, "fit an intercept (default: yes)"),
    Flag("missing", ("error", "drop_rows", "drop_columns"), "RULE", "what to do with empty cells"),
    Flag("labels", pairs, "NAME=VALUE", "your own tags on the job"),
    Flag("name", str, "TEXT", "with --url: what to call the job"),
    Flag("keep_draws", bool, None, "with --url: store the coefficients' draws, which take most room (default: yes)"),
)

TARGETS = Flag(
    "targets", names, "A,B", "the columns to explain; 'drug_*' is a pattern, and '*' a whole sheet (required)"
)
BATCH = (TARGETS, *(flag for flag in MODEL if flag.field != "target"))

PRIOR = (
    Flag("prior.p0", number, "N", "your guess of how many predictors matter (default: 5, or half of them if fewer)"),
    Flag("prior.type", PRIOR_NAMES, "NAME", "the shrinkage prior", "--prior"),
    Flag("prior.global_scale", number, "X", "the scale of tau's prior, instead of --p0"),
    Flag("prior.scale_by_sigma", bool, None, "multiply --global-scale by the noise level (default: no)"),
    Flag("prior.global_dist", GLOBAL_DISTS, "NAME", "the prior of tau, or of pi or R2"),
    Flag("prior.global_df", number, "X", "the degrees of freedom of half_t"),
    Flag("prior.local_df", number, "X", "the degrees of freedom of each lambda's half-t"),
    Flag("prior.slab_scale", number, "X", "the typical size of a large standardized coefficient"),
    Flag("prior.slab_df", number_or_fixed, "X", "the slab's degrees of freedom, or 'fixed'"),
    Flag("prior.intercept_scale", number, "X", "the standard deviation of the intercept's prior"),
    Flag("prior.unpenalized_scale", number, "X", "the standard deviation of the covariates' priors"),
    Flag("prior.sigma", ("half_t", "jeffreys"), "NAME", "the prior of sigma", "--sigma-prior"),
)

SAMPLER = (
    Flag("sampler.engine", ("stan", "gibbs", "auto"), "NAME", "auto takes gibbs, which suits wide data"),
    Flag("sampler.chains", int, "N", "the number of chains"),
    Flag("sampler.warmup", int, "N", "iterations discarded per chain"),
    Flag("sampler.draws", int, "N", "draws kept per chain"),
    Flag("sampler.seed", int, "N", "repeats a fit (default: a random one, which is reported)"),
    Flag("sampler.adapt_delta", number, "X", "Stan: the target acceptance rate"),
    Flag("sampler.max_treedepth", int, "N", "Stan: the limit of NUTS"),
    Flag("sampler.parametrization", ("auto", "noncentered", "marginal", "conditional"), "NAME", "Stan: the program"),
    Flag("sampler.target_ess", int, "N", "Gibbs: run until the key quantities have this ESS"),
    Flag("sampler.max_sweeps", int, "N", "Gibbs: stop after this many sweeps per chain"),
)

READING = (
    Flag("read.orientation", ("samples_in_rows", "samples_in_columns"), "NAME", "where the samples are"),
    Flag("read.sheet", str, "NAME", "a worksheet by name or number, or a layer of an .h5ad file"),
    Flag("read.encoding", str, "NAME", "the text encoding, such as utf-8 or cp1251"),
    Flag("read.delimiter", ("comma", "tab", "semicolon", "pipe", "space"), "NAME", "what separates the cells"),
    Flag("read.decimal", ("point", "comma"), "NAME", "the decimal mark"),
    Flag("read.thousands", bool, None, "read 1,234,567 as one number (default: yes)"),
    Flag("read.header_row", int, "N", "the line with the column names, from 1"),
    Flag("read.footer_rows", int, "N", "rows to skip at the end"),
    Flag("read.comments", bool, None, "whether rows that start with # or ! are comments"),
    Flag("read.index_column", ("keep", "drop"), "RULE", "what to do with a first column that has no name"),
    Flag("read.missing_values", names, "A,B", "the words that mark a missing cell"),
    Flag("read.merge_labels", bool, None, "merge labels that differ only in case or spaces (default: yes)"),
    Flag("read.value_labels", bool, None, "SPSS, Stata, R: read labels in place of their codes (default: yes)"),
    Flag("read.name_column", str, "COLUMN", "samples_in_columns: the column of gene names"),
    Flag("read.annotation_columns", names, "A,B", "samples_in_columns: other columns that are not samples"),
    Flag("read.sample_prefix", str, "TEXT", "the samples are the columns whose names start with this"),
    Flag("read.pivot", bool, None, "turn a long table, with a row for each sample and gene, into a row per sample"),
    Flag("read.ids_from", str, "COLUMN", "a long table's column of sample ids"),
    Flag("read.names_from", str, "COLUMN", "a long table's column of gene names"),
    Flag("read.values_from", str, "COLUMN", "a long table's column of measurements"),
)

SAMPLES_READING = tuple(
    Flag(f"samples_{flag.field}", flag.kind, flag.metavar, flag.help, f"--samples-{flag.option[2:]}")
    for flag in READING
)

JOIN = (
    Flag("sample_sheet.sheet_id", str, "COLUMN", "the sample sheet's column of ids (default: the one that matches)"),
    Flag("sample_sheet.data_id", str, "COLUMN", "the data's column of ids (default: the one that matches)"),
    Flag("sample_sheet.unmatched", ("error", "drop"), "RULE", "what to do with samples that the sheet lacks"),
    Flag("sample_sheet.trim_ids", bool, None, "match ids without their paths and suffixes (default: where needed)"),
)

FOLDING = (
    Flag("folds", int, "K", "for --validate kfold and --select"),
    Flag("groups", str, "COLUMN", "keep rows that share a value, such as a patient, in one fold"),
)

REQUEST = MODEL + PRIOR + SAMPLER + JOIN
EVERY = (TARGETS, *FOLDING, *REQUEST, *READING)


def apply(flags: Iterable[Flag], given: Mapping[str, Any], request: dict[str, Any]) -> dict[str, Any]:
    """`request`, with the field of each flag that was given set."""
    for flag in flags:
        if flag.field in given:
            parent, _, leaf = flag.field.rpartition(".")
            if parent and not isinstance(request.get(parent), dict):
                request[parent] = {}
            (request[parent] if parent else request)[leaf] = flag.in_request(given[flag.field])
    return request


def in_flags(message: str, flags: Iterable[Flag] = EVERY) -> str:
    """A message of the API with the fields that it quotes, such as `prior.p0`, spelled as flags."""
    return reword(message, flags, SAMPLES_READING)
