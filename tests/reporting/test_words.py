import pytest

from bayescreen.reporting.words import in_words


@pytest.mark.parametrize(
    ("sentence", "worded"),
    [
        ("Little is known of sojourn_mean.", "Little is known of mean sojourn."),
        ("p_zero (every 1y) moves", "Share with no lead time (every 1y) moves"),
        ("It moves overall_sojourn_mean", "It moves mean sojourn in all stages"),
        ("It moves II_median (site lung)", "It moves median time in stage II (site lung)"),
    ],
)
def test_a_warning_names_findings_in_words(sentence, worded):
    assert in_words(sentence) == worded


@pytest.mark.parametrize(
    "sentence",
    ["Give sojourn_mean=2.", "sojourn_mean.csv: no rows", "The column 'p_zero' is blank"],
)
def test_what_must_be_typed_keeps_its_name(sentence):
    assert in_words(sentence) == sentence
