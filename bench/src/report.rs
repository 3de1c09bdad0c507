//! The tables, with the project's targets.

use clap::ValueEnum;

use crate::HELD_OUT;
use crate::questions::{QUESTIONS, Question};
use crate::rows::{Figures, Row, Rows};
use crate::sections::{ADDITIONS, POINTS_TO, Section, TIERS};
use crate::table::Bound::{AtLeast, AtMost};
use crate::table::{self, Column, Unit};

const MEMORY_LIMIT_MB: f64 = 4096.0;

type Table = (String, Vec<Column>);

pub fn markdown(rows: &Rows) -> String {
    let mut text = String::new();
    for &section in Section::value_variants() {
        let rows = rows.of(section);
        if !rows.is_empty() {
            text += &tables(section, &rows);
        }
    }
    text
}

fn tables(section: Section, rows: &[&Row]) -> String {
    let tables = match section {
        Section::Cost => cost(),
        Section::Precision => precision(),
        Section::Svf => svf(),
        Section::Speed => return speed(rows),
        Section::Assume => return tiers(rows),
        Section::Questions => vec![questions()],
        Section::Additions => vec![additions()],
        Section::BasicAa => basic_aa(),
        Section::Why => vec![why()],
    };
    let show = |(title, columns): &Table| table::markdown(title, columns, rows);
    tables.iter().map(show).collect()
}

fn get(figures: &Figures, run: &str, figure: &str) -> Option<f64> {
    figures.get(&format!("{run}.{figure}")).copied()
}

fn pairs(figures: &Figures, run: &str) -> Option<f64> {
    ["no", "may", "must"]
        .iter()
        .map(|answer| get(figures, run, answer))
        .sum()
}

/// The share of the pairs of accesses that get `answer`.
fn share(title: &str, run: &'static str, answer: &'static str) -> Column {
    let value = move |f: &Figures| Some(get(f, run, answer)? / pairs(f, run)?);
    Column::new(title, Unit::Share, value).about(run)
}

fn may_ratio(title: &str, over: &'static str, under: &'static str) -> Column {
    let may = |f: &Figures, run| Some(get(f, run, "may")? / pairs(f, run)?);
    Column::new(title, Unit::Ratio, move |f| {
        Some(may(f, over)? / may(f, under)?)
    })
    .about(over)
}

fn fallbacks(title: &str, run: &'static str, analysis: &str) -> Column {
    let stats = format!("{run}.{analysis}");
    let value = move |f: &Figures| {
        Some(get(f, &stats, "fallback_functions")? / get(f, &stats, "functions")?)
    };
    Column::new(title, Unit::Share, value)
        .about(run)
        .each(AtMost(0.05))
}

fn seconds(run: &str) -> Column {
    Column::raw(run, Unit::Seconds, run, "seconds")
}

fn memory(run: &str) -> Column {
    Column::raw(run, Unit::Count, run, "peak_mb")
}

fn cost() -> Vec<Table> {
    let runs = || ["floor"].into_iter().chain(POINTS_TO).chain(["default"]);
    let targets = vec![
        seconds("full"),
        Column::raw("CPU seconds", Unit::Seconds, "full", "cpu_seconds"),
        Column::ratio("time ÷ floor", "seconds", "full", "floor").each(AtMost(10.0)),
        Column::raw("memory", Unit::Count, "full", "peak_mb").each(AtMost(MEMORY_LIMIT_MB)),
        fallbacks("fallbacks", "full", "full"),
        Column::ratio("output ÷ input", "bytes", "full", "floor").each(AtMost(2.0)),
        Column::ratio("default output ÷ input", "bytes", "default", "floor").each(AtMost(2.0)),
        Column::ratio("cold query ÷ floor", "seconds", "query", "floor").each(AtMost(2.0)),
    ];
    let size = |run| Column::ratio(run, "bytes", run, "floor");
    vec![
        ("The cost of `full`".into(), targets),
        ("Time".into(), runs().map(seconds).collect()),
        ("Memory".into(), runs().map(memory).collect()),
        ("Output ÷ input".into(), runs().skip(1).map(size).collect()),
        (
            "Functions that fall back".into(),
            POINTS_TO.map(|a| fallbacks(a, a, a)).into(),
        ),
    ]
}

fn precision() -> Vec<Table> {
    let mut may: Vec<Column> = POINTS_TO.map(|run| share(run, run, "may")).into();
    may.push(
        may_ratio("full ÷ andersen", "full", "andersen")
            .each(AtMost(1.0))
            .mean(AtMost(0.75)),
    );
    let stat = |title: &str, unit, key: &str| {
        let column = |run| Column::raw(run, unit, run, &format!("{run}.{key}"));
        (title.to_owned(), POINTS_TO.map(column).into())
    };
    vec![
        ("Pairs of accesses that may alias".into(), may),
        stat(
            "Objects per dereferenced pointer",
            Unit::Mean,
            "objects_per_pointer",
        ),
        stat(
            "Allocation sites per dereferenced pointer",
            Unit::Mean,
            "sites_per_pointer",
        ),
        stat(
            "Dereferenced pointers that include `external`",
            Unit::Share,
            "external_share",
        ),
        stat(
            "Targets per indirect call",
            Unit::Mean,
            "targets_per_indirect_call",
        ),
    ]
}

fn svf() -> Vec<Table> {
    const RUNS: [&str; 5] = [
        "andersen",
        "default",
        "ordinary",
        "wpa -ander",
        "wpa -vfspta",
    ];
    let gain = |peer, ours| Column::ratio(&format!("{peer} ÷ {ours}"), "seconds", peer, ours);
    let mut time = vec![seconds("floor")];
    time.extend(RUNS.map(seconds));
    time.extend(TIERS.map(|tier| gain("wpa -ander", tier).mean(AtLeast(10.0))));
    time.extend([
        gain("wpa -ander", "andersen"),
        gain("wpa -vfspta", "default"),
    ]);
    vec![
        ("Time beside SVF, on bitcode from LLVM 19".into(), time),
        ("Memory beside SVF".into(), RUNS.map(memory).into()),
    ]
}

fn speed(rows: &[&Row]) -> String {
    let over_floor = |what, figure, tier| {
        Column::ratio(&format!("{tier}: {what} ÷ floor"), figure, tier, "floor")
    };
    let mut cost = vec![
        Column::raw("instructions", Unit::Count, "default", "instructions"),
        seconds("floor"),
        Column::raw("its memory", Unit::Count, "floor", "peak_mb"),
    ];
    for tier in TIERS {
        let fallen = move |f: &Figures| {
            let of = |analysis| get(f, tier, &format!("{analysis}.fallback_functions"));
            let all = ["full", "must", "strict"]
                .into_iter()
                .map(of)
                .sum::<Option<f64>>()?;
            Some(all / get(f, tier, "full.functions")?)
        };
        cost.extend([
            over_floor("time", "seconds", tier)
                .each(AtMost(5.0))
                .mean(AtMost(3.0)),
            over_floor("memory", "peak_mb", tier).each(AtMost(3.0)),
            Column::new("fallbacks", Unit::Share, fallen)
                .about(tier)
                .each(AtMost(0.02)),
        ]);
    }
    let gain =
        |tier| Column::ratio(tier, "seconds", &format!("{tier} alone"), tier).each(AtLeast(1.4));
    let index = vec![
        Column::raw("index", Unit::Count, "query", "index_mb"),
        over_floor("time", "seconds", "indexed"),
        over_floor("memory", "peak_mb", "indexed"),
        Column::raw("first question", Unit::Seconds, "query", "seconds"),
        Column::ratio("÷ floor", "seconds", "query", "floor").each(AtMost(0.1)),
    ];
    let with = |run: &str| -> Vec<&Row> {
        rows.iter()
            .copied()
            .filter(|it| get(&it.figures, run, "seconds").is_some())
            .collect()
    };
    [
        ("Time and memory", cost, rows.to_vec()),
        (
            "`--jobs 1` ÷ `--jobs 2`, which write the same bytes",
            TIERS.map(gain).into(),
            with("default alone"),
        ),
        (
            "Annotating with `--index`, and a first `points-to` question to the index",
            index,
            with("query"),
        ),
    ]
    .iter()
    .filter(|it| !it.2.is_empty())
    .map(|(title, columns, rows)| table::markdown(title, columns, rows))
    .collect()
}

/// One table for each tier and group of modules, since the means must hold at each level.
fn tiers(rows: &[&Row]) -> String {
    let group_of = |row: &Row| match row.module.rsplit_once('-') {
        Some((program, _)) if crate::is_large(program) => "the large tier".to_owned(),
        Some(("ripgrep", _)) => "Rust".to_owned(),
        Some((program, level)) if HELD_OUT.contains(&program) => format!("held out, {level}"),
        Some((_, level)) => level.to_owned(),
        None => String::new(),
    };
    let mut text = String::new();
    for run in TIERS {
        for group in [
            "O0",
            "O2",
            "held out, O0",
            "held out, O2",
            "Rust",
            "the large tier",
        ] {
            let rows: Vec<&Row> = rows
                .iter()
                .copied()
                .filter(|it| group_of(it) == group)
                .collect();
            let title = match run {
                "default" => format!("With default options: {group}"),
                _ => format!("With `--assume {run}`: {group}"),
            };
            if !rows.is_empty() {
                text += &table::markdown(&title, &tier(run, group), &rows);
            }
        }
    }
    text
}

fn tier(run: &'static str, group: &str) -> Vec<Column> {
    const TARGETS: &str = "full.targets_per_indirect_call";
    let figure = |title, unit, key| Column::raw(title, unit, run, key).averaged();
    let mut interference = figure("interference", Unit::Share, "interference.may_share");
    let mut over_llvm = Column::ratio("÷ LLVM's", "local.may_share", run, "llvm");
    let mut sites = figure("sites per pointer", Unit::Mean, "full.sites_per_pointer");
    let mut external = figure("external", Unit::Share, "full.external_share");
    let mut targets = figure("targets per call", Unit::Mean, TARGETS);
    let over =
        move |f: &Figures| Some(get(f, run, TARGETS)? / get(f, run, "targets_by_signature")?);
    let mut over_signatures = Column::new("÷ signatures'", Unit::Ratio, over).about(run);
    match (run, group) {
        ("default", "Rust") | (_, "the large tier") => {}
        (_, "Rust") => {
            sites = sites.each(AtMost(262.0));
            targets = targets.each(AtMost(3.1));
        }
        ("default", _) => {
            interference = interference.mean(AtMost(0.25));
            over_llvm = over_llvm.each(AtMost(1.0)).mean(AtMost(0.5));
        }
        _ => {
            interference = interference.each(AtMost(0.25)).mean(AtMost(0.05));
            over_llvm = over_llvm.mean(AtMost(0.3));
            external = external.each(AtMost(0.1));
            targets = targets.mean(AtMost(4.0));
            over_signatures = over_signatures.each(AtMost(1.0));
        }
    }
    let mut columns = vec![
        interference,
        figure("local share", Unit::Share, "local.may_share"),
    ];
    if group.ends_with("O2") || group == "the large tier" {
        let llvm = Column::raw("LLVM's", Unit::Share, "llvm", "local.may_share");
        columns.extend([llvm.averaged(), over_llvm]);
    }
    columns.extend([
        sites,
        external,
        targets,
        figure("by signatures", Unit::Mean, "targets_by_signature"),
        over_signatures,
        Column::ratio("output ÷ input", "bytes", run, "floor").each(AtMost(2.0)),
    ]);
    if run != "default" {
        columns.push(Column::raw("exceptions", Unit::Count, run, "exceptions").each(AtMost(5.0)));
    }
    columns
}

fn questions() -> Table {
    let column = |it: &Question| {
        Column::raw(it.title, Unit::Count, "ordinary", it.title).each(AtMost(it.goal))
    };
    let title = "Single answers with `--assume ordinary`";
    (title.into(), QUESTIONS.iter().map(column).collect())
}

fn additions() -> Table {
    let added = |title, run: &'static str, limit| {
        let value = move |f: &Figures| {
            let added = get(f, run, "seconds")? - get(f, "full", "seconds")?;
            Some(added / get(f, "floor", "seconds")?)
        };
        Column::new(title, Unit::Ratio, value)
            .about(run)
            .each(AtMost(limit))
    };
    let mut columns: Vec<Column> = ["floor", "full", "full,must,strict", "full,paths"]
        .map(seconds)
        .into();
    columns.extend([
        added("must and strict add ÷ floor", "full,must,strict", 2.0),
        added("paths adds ÷ floor", "full,paths", 5.0),
        Column::ratio("paths alone ÷ floor", "seconds", "paths", "floor").each(AtMost(5.0)),
        fallbacks("functions that paths marks", "full,paths", "paths"),
    ]);
    ("What `must`, `strict` and `paths` cost".into(), columns)
}

fn why() -> Table {
    let mut columns = vec![
        seconds("default"),
        Column::raw("memory", Unit::Count, "default", "peak_mb"),
    ];
    for run in ["chain", "ranking"] {
        let ratio = |what, figure| Column::ratio(&format!("{run}: {what}"), figure, run, "default");
        columns.extend([
            ratio("time", "seconds").each(AtMost(3.0)),
            ratio("CPU time", "cpu_seconds"),
            ratio("memory", "peak_mb").each(AtMost(2.0)),
        ]);
    }
    ("`aa-why` ÷ annotating with default options".into(), columns)
}

fn basic_aa() -> Vec<Table> {
    const DEFAULT: &str = "full,must,strict";
    let shares = |answer| -> Vec<Column> {
        let runs = ["basic-aa"].into_iter().chain(ADDITIONS);
        runs.map(|run| share(run, run, answer)).collect()
    };
    let mut may = shares("may");
    may.extend([
        may_ratio("default ÷ basic-aa", DEFAULT, "basic-aa")
            .each(AtMost(1.0))
            .mean(AtMost(0.5)),
        Column::new("pairs", Unit::Count, |f| pairs(f, DEFAULT)),
        Column::new("basic-aa's pairs", Unit::Count, |f| pairs(f, "basic-aa")),
    ]);
    vec![
        ("\"May\" beside `basic-aa`".into(), may),
        ("\"No\" beside `basic-aa`".into(), shares("no")),
        (
            "\"Must\" beside `basic-aa`, with its partial overlaps".into(),
            shares("must"),
        ),
    ]
}
