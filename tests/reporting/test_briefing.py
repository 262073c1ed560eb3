"""What a committee is handed: the policy report, and the table for a paper."""

import html
import io
import itertools
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from markdown_it import MarkdownIt
from matplotlib.backends.backend_svg import RendererSVG
from matplotlib.text import Text
from openpyxl import load_workbook

import bayescreen as bs
from bayescreen.natural_history.outcomes.icons import icon_array
from bayescreen.natural_history.outcomes.policies.briefing import Briefing
from bayescreen.reporting import page, words
from bayescreen.reporting.paper import PaperTable
from bayescreen.support.display import with_interval
from tests.cli.conftest import cli  # noqa: F401
from tests.outcomes.individuals import EARLY

SURVIVAL = pd.DataFrame({"years": [5], "survival": [0.6]})
SCHEDULES = bs.Schedule.grid([45, 50], 74, [3, 5])
HOSTILE = ["=1+1", "a|b *c* <i>d</i> [e](f) `g` \\", "[x] 5% & $y_1^2$ \\input{z} #~", "two\nlines"]


def compare(schedules=SCHEDULES, ratio=0.7, **options):
    return bs.compare_policies(
        EARLY.model(), schedules, "us-female", survival=SURVIVAL, hazard_ratio=ratio, **options
    )


@pytest.fixture(scope="module")
def policies():
    return compare(attendance=0.6, specificity=0.9)


def test_the_inputs_give_a_plans_own_attendance():
    policy = {"name": "today", "screens": [{"start": 50, "stop": 70, "every": 5}]}
    plan = bs.Plan.from_dict({"attendance": 0.7, "specificity": 0.9, "policy": [policy]})
    inputs = compare(plan).record.inputs
    assert (inputs["attendance"], inputs["specificity"]) == ("0.7", "0.9")


@pytest.mark.parametrize(
    ("numbers", "text"),
    [
        ((5.1234, 4.2345, 6.3456), "5.1 (4.2 to 6.3)"),
        ((7.412, 2.01, 12.64), "7.4 (2.0 to 12.6)"),
        ((1234567, 1011111, 1499999), "1,230,000 (1,010,000 to 1,500,000)"),
        ((3.44, 1.21, 251.3), "3.4 (1.2 to 251.3)"),
        ((2.04, -0.03, 4.11), "2.0 (−0.03 to 4.1)"),
        ((212, 131, np.inf), "210 (130 to ∞)"),
        ((0.123456, 0.123456, 0.123456), "0.123"),
        ((12.345, np.nan, np.nan), "12.3"),
        ((0, 0, 0), "0"),
        ((np.nan, 0, 1), ""),
    ],
)
def test_estimates_are_rounded_to_their_interval(numbers, text):
    assert with_interval(*numbers) == text


def test_findings_are_in_words_and_an_unknown_one_is_plain():
    names = ["p_zero", "overall_sojourn_mean", "II_occult", "I_length_bias", "new_thing"]
    assert list(words.findings(pd.DataFrame({"quantity": names}))["quantity"]) == [
        *("Share with no lead time", "Mean sojourn in all stages"),
        *("Share that the test can never see, stage II", "Length bias, stage I", "New thing"),
    ]


def test_readers_see_the_last_screen_and_either_name_selects_the_policy(policies):
    shown, label = "45–72 every 3 years (10 screens)", "45–74 every 3 years"
    assert shown in repr(policies)
    first = policies.summary().iloc[0]
    assert list(first[["schedule", "last_screen", "screens_offered"]]) == [label, 72, 10]
    pd.testing.assert_frame_equal(policies.differences(shown), policies.differences(label))


def test_numbers_needed(policies):
    needed, summary = policies.numbers_needed(), policies.summary()
    averted = summary["deaths_averted"]
    np.testing.assert_allclose(needed["to_invite"], 1000 / averted)
    np.testing.assert_allclose(needed["screens_needed"], summary["screens"] / averted)
    np.testing.assert_allclose(needed["to_screen"], 1000 / compare().summary()["deaths_averted"])
    assert (needed["to_screen"] < needed["to_invite"]).all()
    assert np.isinf(compare(ratio=1.2).numbers_needed()["to_invite"]).all()


def test_the_sentences_and_icons_give_the_current_policys_figures(policies):
    brief, rows = Briefing(policies, 3, 0.95), policies.summary()
    _, benefit, harm, move = brief.sentences()
    averted = rows["deaths_averted"]
    assert "the current policy, “50–70 every 5 years (5 screens)”" in benefit
    assert f"avert {averted[3]:#.3g} deaths" in benefit
    assert f"overdiagnoses {rows['overdiagnosed'][3]:#.3g} people" in harm
    assert f"{averted[:3].max() - averted[3]:#.3g} more deaths averted" in move
    assert " fewer deaths averted" in Briefing(policies, int(averted.idxmax()), 0.95).sentences()[3]
    assert (
        "deaths from the cancer by age 80," in Briefing(compare(horizon=80), 0, 0.95).sentences()[1]
    )
    wanted = rows.loc[3, ["deaths_averted", "overdiagnosed"]]
    drawn = marks(brief.table.loc[3])
    assert (drawn[1:3], sum(drawn)) == (list(map(round, wanted)), 1000)
    assert sum(drawn[:2]) == round(policies.unscreened["cancer_deaths"].item())


def marks(outcomes):
    return [len(line.get_xdata()) for line in icon_array(outcomes, "").axes[0].lines]


def test_those_who_die_and_those_saved_add_up_to_the_deaths_without_screening():
    outcomes = {"cancer_deaths": 23.3, "deaths_averted": 1.4, "overdiagnosed": 2.2}
    assert marks(pd.Series(outcomes)) == [24, 1, 2, 973]


@pytest.mark.parametrize("name", ["from 45, two-yearly to 74", "i" * 36, "W" * 25])
def test_a_long_label_is_whole_in_the_report(name):
    screens = [[{"start": 50, "stop": stop, "every": 5}] for stop in (60, 70)]
    listed = [{"name": "today", "screens": screens[0]}, {"name": name, "screens": screens[1]}]
    figure = compare(bs.Plan.from_dict({"policy": listed})).plot("frontier")
    page.render("", "", page.Verdict("pass", ""), [page.Section("", [figure])])
    figure.set_dpi(72)  # as in the file
    renderer = RendererSVG(*figure.bbox.size, io.StringIO())
    assert all(
        Text.get_window_extent(x, renderer).x1 < figure.bbox.x1 for x in figure.axes[0].texts
    )


def test_the_frontiers_labels_do_not_overprint():
    figure = compare(bs.Schedule.grid([49, 50, 51], [73, 74], [4, 5])).plot("frontier")
    figure.draw_without_rendering()
    boxes = [Text.get_window_extent(x) for x in figure.axes[0].texts if "every" in x.get_text()]
    assert len(boxes) == 12
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
    assert all(figure.bbox.contains(*box.max) for box in boxes)


def test_the_report_can_be_audited_and_its_command_repeats_it(cli):  # noqa: F811
    EARLY.model().save("model.toml")
    SURVIVAL.to_csv("survival.csv", index=False)
    line = (
        "policies model.toml --life-table us-male --every 3y,5y --survival survival.csv "
        "--hazard-ratio 0.7 --reference 2 --interval 0.9 --report p.html --table t.md"
    )
    assert "Wrote p.html, t.md." in cli(line).err
    page = html.unescape(Path("p.html").read_text("utf-8"))
    for text in (
        *(f"<pre>bayescreen {line}</pre>", f"bayescreen {bs.__version__}", EARLY.model().to_toml()),
        *(">No screening<", "(5 screens), current<", "Against the current policy", "90% intervals"),
        *(">Number needed to invite<", ">Number needed to screen<", ">survival.csv<", ">us-male<"),
    ):
        assert text in page
    assert "| No screening | 0 |" in Path("t.md").read_text("utf-8")
    assert "must end in" in cli("lead-time model.toml --table t.docx").err


def test_the_recorded_call_repeats_the_comparison(policies):
    names = {"bs": bs, "source": EARLY.model(), "survival": SURVIVAL}
    pd.testing.assert_frame_equal(eval(policies.record.call, names).summary(), policies.summary())


def test_a_fits_table_has_estimates_with_their_intervals(fixtures):
    fit = bs.load(fixtures / "fit-format-3.nc")
    table = bs.paper_table(fit)
    assert table.cells["Quantity"].iloc[0] == "Mean lead time"
    cell = table.cells["Estimate"].iloc[0]
    row = fit.findings().query("quantity == 'lead_time_mean'").iloc[0]
    printed = list(map(float, re.fullmatch(r"(.*) \((.*) to (.*)\)", cell).groups()))
    width = row["upper"] - row["lower"]
    assert printed == pytest.approx(list(row[["estimate", "lower", "upper"]]), abs=width / 20)
    assert len(table.footnotes) == len(fit.warnings)


def test_users_text_stays_text_in_each_format(tmp_path):
    table = PaperTable("# 50% <b>", pd.DataFrame({"=name": HOSTILE}))
    wanted = [text.replace("\n", " ") for text in HOSTILE]
    page = MarkdownIt().enable("table").render(table.to_markdown())
    assert list(map(html.unescape, re.findall("<td>([^<]*)</td>", page))) == wanted
    assert "<p># 50% &lt;b&gt;</p>" in page
    assert (
        r"{[}x] 5\% \& \$y\_1\textasciicircum{}2\$ "
        r"\textbackslash{}input\{z\} \#\textasciitilde{} \\"
    ) in table.to_latex()
    table.save(tmp_path / "t.xlsx")
    cells = load_workbook(tmp_path / "t.xlsx").active["A"][:5]
    assert [(cell.value, cell.data_type) for cell in cells] == [
        (x, "s") for x in ["=name", *wanted]
    ]
    table.save(tmp_path / "t.csv")
    assert pd.read_csv(tmp_path / "t.csv")["'=name"][0] == "'=1+1"
