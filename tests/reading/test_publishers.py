"""Files in publishers' layouts, against results that were worked out without this reader."""

import re

import pytest
from checking import check, follow

from helpers.paths import project_root
from helpers.reading.options import ReadOptions, flag

DENGUE = "--area adm_1_name --count dengue_total"

# The command; what its objection must name, if it is to have one; and the result once the
# objection's own advice has been followed.
INVENTED = [
    ("r13-counts.csv --population r13-zero-population.csv", "Birch|--exclude", (2, 1, 13)),
    ("r21-running-totals-one-fall.csv", "almost never fall|--cumulative", (3, 11, 168)),
    ("r21-running-totals-one-fall.csv --cumulative --falls zero", "", (3, 11, 170)),
    ("r22-running-totals-revised.csv --cumulative", "81001|2021-04-15|2 falls", (3, 7, 90)),
    ("r22-running-totals-revised.csv --cumulative --falls zero", "", (3, 7, 96)),
    ("r23-national-row.csv", "'FT' is nearly the sum|--exclude", (4, 6, 459)),
    ("r24-semana-headings.csv", "", (4, 6, 202)),
    ("r25-subtotal-rows.csv", "99001 Norte|99002 Sul|--exclude", (4, 4, 200)),
    ("r26-blanks-are-zero.csv", "no zeros|--blank", (4, 6, 37)),
    ("r27-dashes-are-zero.csv", "none, or unknown|--blank", (4, 4, 50)),
    ("r28-mmwr-year-week.csv", "Week 53 of 2015|--weeks", (3, 6, 1039)),
    ("r29-counts.csv --map r29-hairline-gap.geojson", "A and B|--snap 0.01", (5, 1, 23)),
    ("r31-nation-and-regions.csv", "Area type|Nation|Region|District|--where", (4, 5, 201)),
    ("r32-no-headings.cas", "", (3, 4, 47)),
    ("r33-age-and-sex.csv", "AGEGROUP|SEX|--sum-over", (3, 4, 166)),
    ("r34-hub-targets-and-versions.csv", "'target'|--where|'as_of'|--as-of", (3, 5, 241)),
    ("r34-hub-targets-and-versions.csv --as-of 2025-02-01", "--where", (3, 4, 193)),
    ("r35-tiers-and-all-ages.tsv", "'00+' is the sum|--where", (3, 4, 241)),
    ("r35-tiers-and-all-ages.tsv --sum-over Altersgruppe", "'00+'", (3, 4, 241)),
    ("r35-tiers-and-all-ages.tsv --where Altersgruppe=00+", "'00' is", (3, 4, 241)),
    ("r36-line-list.csv", "single cases|--line-list", (3, 21, 24)),
    ("r36-line-list.csv --line-list --weekly", "", (3, 3, 24)),
    ("r37-notes-and-suppressed.txt", "Suppressed|--suppressed", (3, 4, 190)),
    ("r38-zero-population-rows.csv", "88081|99081|--exclude", (3, 4, 131)),
    ("r39-week-ranges.csv --count disease_cases", "", (3, 5, 126)),
    ("r40-rare-disease.csv", "no zeros|--blank", (6, 10, 4)),
    ("r40-rare-disease.zip", "no zeros|--blank", (6, 10, 4)),
    ("r41-prefixed-dates.csv", "", (3, 6, 122)),
    ("r42-counts.csv --population r42-population-workbook.xlsx", "", (3, 1, 37)),
    ("r42-counts.csv --population r42-population-by-sex.csv", "'sex'|--sum-over", (3, 1, 37)),
    ("r44-week-53-column.csv", "", (2, 105, 862)),
    ("r44-week-53-rows.csv", "", (2, 5, 49)),
    ("r45-tabs-and-spaces.txt", "", (1, 8, 41)),
    ("r46-dep-taken-as-count.csv", "incid_hosp|incid_rea|--count", (4, 4, 77)),
    ("r47-zipped-csv.zip", "", (3, 4, 99)),
    ("r52-total-and-average-columns.csv", "'ADMITTED_COUNT' is the sum|averages", (3, 8, 386)),
    ("r53-footnotes-as-areas.csv", "", (4, 6, 294)),
    ("r54-summary-row-below-total.csv", "", (4, 5, 94)),
    ("r55-year-to-date-totals.csv --time Year,EW", "restart each year|--cumulative", (2, 7, 253)),
    ("r55-year-to-date-totals.csv --cumulative --weeks mmwr --falls zero", "", (2, 7, 253)),
    (
        f"r56-weeks-months-and-years.csv {DENGUE} --time calendar_end_date",
        "T_res|Week|Month|Year|--where",
        (2, 5, 165),
    ),
    (
        "r57-stacked-tables.csv --encoding cp932 --count インフルエンザ",
        "3 tables|rows 4, 12, 20",
        (3, 1, 116),
    ),
    ("r58-months-not-found.csv --count disease_cases", "", (2, 5, 174)),
    ("r59-area-in-two-columns.csv --area Country/Region", "Province/State|--sum-over", (3, 4, 168)),
    ("r60-row-names-without-heading.txt", "", (3, 5, 84)),
    ("r61-reporting-triangle.csv", "reporting delays|their sum", (2, 4, 106)),
    ("r61-reporting-triangle.csv --count value_0w", "reporting delays", (2, 4, 106)),
    ("r61-reporting-triangle.csv --count value_0w --accept delays", "", (2, 4, 70)),
    ("r62-blank-area-code.csv", "River Region|--area location_name", (3, 2, 11)),
    ("r63-weekly-totals-on-daily-rows.csv --weekly", "seventh|accumulate=FALSE", (2, 3, 255)),
]
REAL = [
    (
        "nyt-states.csv --count cases --absent-as-zero",
        "running totals",
        (55, 374, 25_971_348),
    ),
    (
        "nyt-states.csv --count cases --absent-as-zero --cumulative --falls zero",
        "",
        (55, 374, 25_981_417),
    ),
    ("jhu-deaths-washington.csv", "80053.0|90053.0", (39, 187, 1518)),
    (
        "jhu-deaths-washington.csv --exclude 80053.0,90053.0 --cumulative --falls zero",
        "",
        (39, 187, 1610),
    ),
    ("flusight-admissions.csv", "'US'", (52, 230, 1_433_762)),
    ("tabnet-yellow-fever-2024.csv --absent-as-zero", "--blank", (25, 40, 40)),
    ("tabnet-dengue-years.csv", "--blank", (296, 4, 33_478)),
    ("survstat-measles-2019.csv", "--blank", (412, 52, 516)),
    ("survstat-legionella.zip", "--blank", (413, 20, 14_118)),
    ("ilinet-states.csv --count ILITOTAL --weeks mmwr", "", (50, 52, 1_085_870)),
    (
        "tokyo-mortality.csv --area IDnum0 --count db2564 --expected eb2564 --map tokyo-map.zip",
        "--snap",
        (262, 1, 46_163),
    ),
    ("chap-nicaragua.csv --count disease_cases", "", (10, 984, 646_582)),
    ("wonder-diabetes-years.txt", "", (51, 22, 1_674_724)),
    ("rki-influenza.tsv --absent-as-zero", "00+", (16, 338, 1_368_191)),
    (
        "covid-hub-time-series.parquet --where 'target=wk inc covid hosp' --as-of 2026-01-31",
        "'US'",
        (52, 64, 486_578),
    ),
    (
        "ecdc-severity.csv --where pathogen=SARS-CoV-2 --where indicator=deaths",
        "age=total",
        (30, 75, 141_827),
    ),
    (
        "phe-cases.csv --count 'Daily lab-confirmed cases' --absent-as-zero",
        "Area type",
        (150, 77, 76_510),
    ),
    ("texas-dshs.xlsx --cumulative --falls zero", "", (254, 322, 1_929_345)),
    ("spf-hospital.csv --count dc", "sexe=0", (101, 85, 18_724)),
    (
        "spf-hospital.csv --area dep --count dc --where sexe=0 --cumulative --falls zero",
        "",
        (101, 85, 18_829),
    ),
    ("sciensano-deaths.csv --absent-as-zero", "AGEGROUP|SEX", (3, 299, 19_644)),
    (
        f"opendengue-emro.zip {DENGUE} --time calendar_start_date --where S_res=Admin1 "
        "--where 'adm_0_name=SAUDI ARABIA'",
        "T_res=Month",
        (20, 65, 19_655),
    ),
    ("nyc-admissions.csv", "INCOMPLETE|HOSP_COUNT_7DAY_AVG", (5, 2054, 227_748)),
    ("salmonella-agona.txt --count observed", "", (1, 313, 897)),
    ("jhu-measles.csv --absent-as-zero", "--area location_name", (338, 553, 4585)),
    ("ukhsa-admissions.csv", "", (7, 999, 918_889)),
    ("rki-covid-deaths.csv --count Todesfaelle", "", (16, 336, 189_710)),
]
# What the last check must print, by the start of the command.
DETAILS = {
    "r24": "6 weeks, 1 to 6",
    "r26": "8 zero and 0 missing",
    "r27": "8 zero and 0 missing",
    "r28": "2015-12-19 to 2016-01-23",
    "r29": "5 pairs|1 island",
    "r32": "0 missing|has no headings",
    "r36": "0 missing",
    "r37": "2 counts withheld|skipped the text below",
    "r39": "2018-12-23 to 2019-01-20",
    "r41": "2020-06-10 to 2020-06-15",
    "r42": "102,290",
    "r44": "2019-W53|--weeks",
    "r53": "skipped the text below",
    "r54": "Counties with a case",
    "r55": "epidemiological weeks",
    "r58": "5 months",
    "flusight": "36 missing",
    "tabnet-yellow": "2 to 41",
    "tabnet-dengue": "840 zero",
    "ilinet": "2017-10-07 to 2018-09-29",
    "tokyo": "695 pairs",
    "chap": "2004-01-04 to 2022-11-06|40 missing",
    "covid-hub": "2026-01-28",
    "phe": "and 2 missing",
    "texas": "1,270 missing|1,362 falls",
    "nyt": "22 falls",
    "jhu-deaths": "45 falls",
    "opendengue": "120 missing",
}
# The file and the result for each recipe in the manual, by the start of its row.
RECIPES = {
    "CDC FluSight": ("flusight-admissions.csv", (52, 230, 1_433_762)),
    "CDC COVID-19": ("covid-hub-time-series.parquet", (52, 64, 486_578)),
    "CDC ILINet": ("ilinet-states.csv", (50, 52, 1_085_870)),
    "CDC WONDER": ("wonder-diabetes-years.txt", (51, 22, 1_674_724)),
    "DATASUS": ("tabnet-dengue-years.csv", (296, 4, 33_478)),
    "DHIS2": ("chap-nicaragua.csv", (10, 984, 646_582)),
    "ECDC": ("ecdc-severity.csv", (30, 75, 141_827)),
    "Johns Hopkins": ("jhu-deaths-washington.csv", (39, 187, 1518)),
    "New York Times": ("nyt-states.csv", (55, 374, 25_971_348)),
    "OpenDengue": ("opendengue-emro.zip", (20, 65, 19_655)),
    "Public Health England": ("phe-cases.csv", (150, 77, 76_510)),
    "RKI, influenza": ("rki-influenza.tsv", (16, 338, 1_368_191)),
    "RKI SurvStat": ("survstat-legionella.zip", (413, 20, 14_118)),
    "Santé": ("spf-hospital.csv", (101, 85, 18_724)),
    "Sciensano": ("sciensano-deaths.csv", (3, 299, 19_644)),
    "Texas": ("texas-dshs.xlsx", (254, 322, 1_929_345)),
}
MANUAL = (project_root() / "book/reference/input-files.md").read_text("utf-8")


def cases(rows, folder, *marks):
    return [pytest.param(folder, *row, id=row[0][:60], marks=marks) for row in rows]


@pytest.mark.parametrize(
    ("folder", "command", "named", "result"),
    cases(INVENTED, ".") + cases(REAL, "public", pytest.mark.slow),
)
def test_following_the_messages_gives_the_right_result(
    inputs, monkeypatch, folder, command, named, result
):
    monkeypatch.chdir(inputs / folder)
    checked = check(command)
    assert bool(checked.objection) == bool(named), checked.said
    if named:
        assert all(part in checked.objection for part in named.split("|")), checked.objection
        checked = follow(command)
    assert checked.result == result, checked.said
    said = re.sub(r"\s+", " ", checked.said)
    for start, details in DETAILS.items():
        if command.startswith(start):
            assert all(detail in said for detail in details.split("|")), checked.said

    last_line = checked.said.splitlines()[-1]
    again = check(last_line.removeprefix("epibook check"))
    assert again.reading.panel.counts.equals(checked.reading.panel.counts), last_line
    assert not again.objection


@pytest.mark.parametrize(
    ("file", "pairs"),
    [
        ("r30-header-as-edge.gwt", "12 23 34 45"),
        ("r43-zero-header.gwt", "12 23 34 45"),
        ("r43-geobugs.txt", "12 23 34"),
    ],
)
def test_neighbours_from_other_programs(inputs, monkeypatch, file, pairs):
    monkeypatch.chdir(inputs)
    graph = check(f"r30-counts.csv --neighbours {file}").reading.panel.graph
    assert (" ".join(map("".join, graph.edges)), len(graph)) == (pairs, 5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("publisher", "options"),
    re.findall(r"\| (.+) \| `(.+)` \|", MANUAL.split("## Recipes")[1].split("\n## ")[0]),
)
def test_the_manuals_recipes(inputs, monkeypatch, publisher, options):
    monkeypatch.chdir(inputs / "public")
    ((file, result),) = (row for start, row in RECIPES.items() if publisher.startswith(start))
    checked = check(f"{file} {options}")
    assert (checked.objection, checked.result) == ("", result)


def test_the_manual_names_every_option():
    assert set(map(flag, vars(ReadOptions()))) - set(re.findall(r"--[a-z-]+", MANUAL)) == set()
