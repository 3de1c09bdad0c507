//! Markdown tables whose columns are computed from rows.

use crate::rows::{Figures, Row};

#[derive(Clone, Copy)]
pub enum Unit {
    Seconds,
    Count,
    Mean,
    Share,
    Ratio,
}

#[derive(Clone, Copy)]
pub enum Bound {
    AtMost(f64),
    AtLeast(f64),
}

type Formula = Box<dyn Fn(&Figures) -> Option<f64>>;

pub struct Column {
    title: String,
    unit: Unit,
    value: Formula,
    /// The command whose being cut off makes the value only a bound.
    run: Option<String>,
    each: Option<Bound>,
    mean: Option<Bound>,
    is_averaged: bool,
}

impl Column {
    pub fn new(title: &str, unit: Unit, value: impl Fn(&Figures) -> Option<f64> + 'static) -> Self {
        Column {
            title: title.into(),
            unit,
            value: Box::new(value),
            run: None,
            each: None,
            mean: None,
            is_averaged: matches!(unit, Unit::Ratio),
        }
    }

    /// A figure of one run, as it was measured.
    pub fn raw(title: &str, unit: Unit, run: &str, figure: &str) -> Self {
        let key = format!("{run}.{figure}");
        Column::new(title, unit, move |figures| figures.get(&key).copied()).about(run)
    }

    /// The same figure of two runs, one over the other.
    pub fn ratio(title: &str, figure: &str, over: &str, under: &str) -> Self {
        let keys = [over, under].map(|run| format!("{run}.{figure}"));
        let value = move |figures: &Figures| Some(figures.get(&keys[0])? / figures.get(&keys[1])?);
        Column::new(title, Unit::Ratio, value).about(over)
    }

    pub fn about(mut self, run: &str) -> Self {
        self.run = Some(run.into());
        self
    }

    /// Sets the target for each row.
    pub fn each(mut self, bound: Bound) -> Self {
        self.each = Some(bound);
        self
    }

    /// Sets the target for the geometric mean.
    pub fn mean(mut self, bound: Bound) -> Self {
        self.mean = Some(bound);
        self.averaged()
    }

    /// Gives it a geometric mean, which a ratio has anyway.
    pub fn averaged(mut self) -> Self {
        self.is_averaged = true;
        self
    }

    fn value(&self, row: &Row) -> Option<f64> {
        (self.value)(&row.figures).filter(|value| value.is_finite())
    }

    fn cell(&self, row: &Row) -> String {
        let ended = |how| {
            let run = self.run.as_ref();
            run.is_some_and(|run| row.figures.contains_key(&format!("{run}.{how}")))
        };
        match self.value(row) {
            Some(value) if ended("cut_off") => format!("≥ {}", self.judged(value, self.each)),
            Some(value) => self.judged(value, self.each),
            None if ended("failed") => "**failed**".into(),
            None if ended("cut_off") => "**cut off**".into(),
            None => "–".into(),
        }
    }

    /// Only a column with a value in every row has one, or a failure would improve it.
    fn geometric_mean(&self, rows: &[&Row]) -> Option<f64> {
        let logarithms = rows.iter().map(|row| self.value(row).map(f64::ln));
        let mean = (logarithms.sum::<Option<f64>>()? / rows.len() as f64).exp();
        (self.is_averaged && mean.is_finite() && mean > 0.0).then_some(mean)
    }

    fn judged(&self, value: f64, bound: Option<Bound>) -> String {
        let text = self.unit.show(value);
        match bound {
            Some(Bound::AtMost(limit)) if value > limit => format!("**{text}**"),
            Some(Bound::AtLeast(limit)) if value < limit => format!("**{text}**"),
            _ => text,
        }
    }

    fn target(&self) -> String {
        let show = |bound, suffix| match bound {
            Bound::AtMost(limit) => format!("≤ {}{suffix}", self.unit.show(limit)),
            Bound::AtLeast(limit) => format!("≥ {}{suffix}", self.unit.show(limit)),
        };
        let each = self.each.map(|bound| show(bound, ""));
        let mean = self.mean.map(|bound| show(bound, " in the mean"));
        each.into_iter().chain(mean).collect::<Vec<_>>().join("; ")
    }
}

impl Unit {
    fn show(self, value: f64) -> String {
        match self {
            Unit::Seconds | Unit::Mean => format!("{value:.2}"),
            Unit::Count => format!("{value:.0}"),
            Unit::Share => format!("{:.1}%", 100.0 * value),
            Unit::Ratio => format!("{value:.2}×"),
        }
    }
}

pub fn markdown(title: &str, columns: &[Column], rows: &[&Row]) -> String {
    let line = |first: &str, cell: &dyn Fn(&Column) -> String| {
        let cells: Vec<String> = columns.iter().map(cell).collect();
        if cells.iter().all(String::is_empty) {
            return String::new();
        }
        format!("| {first} | {} |\n", cells.join(" | "))
    };
    let mut text = format!("\n### {title}\n\n");
    text += &line("module", &|column| column.title.clone());
    text += &line("---", &|_| "---:".into());
    for row in rows {
        text += &line(&row.module, &|column| column.cell(row));
    }
    if rows.len() > 1 {
        text += &line("geometric mean", &|column| {
            let mean = column.geometric_mean(rows);
            mean.map_or_else(String::new, |mean| column.judged(mean, column.mean))
        });
    }
    text + &line("target", &Column::target)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sections::Section;

    fn table(modules: &[&[(&str, f64)]]) -> String {
        let row = |figures: &&[(&str, f64)]| Row {
            section: Section::Svf,
            module: "m".into(),
            figures: figures.iter().map(|&(key, n)| (key.into(), n)).collect(),
        };
        let rows: Vec<Row> = modules.iter().map(row).collect();
        let column = Column::ratio("gain", "seconds", "peer", "ours")
            .each(Bound::AtLeast(1.0))
            .mean(Bound::AtLeast(5.0));
        markdown("T", &[column], &rows.iter().collect::<Vec<_>>())
    }

    const LOST: &[(&str, f64)] = &[("peer.seconds", 1.0), ("ours.seconds", 2.0)];

    #[test]
    fn marks_missed_targets_and_runs_that_were_cut_off() {
        let cut = [
            ("peer.seconds", 8.0),
            ("peer.cut_off", 1.0),
            ("ours.seconds", 1.0),
        ];
        let expected = "| m | **0.50×** |\n| m | ≥ 8.00× |\n| geometric mean | **2.00×** |\n\
                        | target | ≥ 1.00×; ≥ 5.00× in the mean |\n";
        assert!(table(&[LOST, &cut]).ends_with(expected));
    }

    #[test]
    fn a_failed_run_leaves_no_mean() {
        let text = table(&[LOST, &[("peer.failed", 1.0), ("ours.seconds", 1.0)]]);
        assert!(
            text.contains("**failed**") && !text.contains("geometric"),
            "{text}"
        );
    }
}
