//! `eval`.

use super::{Outcome, Question, Session};
use crate::failure::Result;
use crate::output::{Output, say};
use aa_schema::AliasCounts;
use serde::Serialize;

#[derive(clap::Args)]
pub struct Eval {
    /// Only this function
    function: Option<String>,

    /// Also give each function's counts, those with the most "may" first
    #[arg(long)]
    by_function: bool,
}

#[derive(Serialize)]
struct Counts {
    no: u64,
    may: u64,
    must: u64,
    may_share: f64,
    no_by_strict: u64,
    unreached: u64,
}

impl From<AliasCounts> for Counts {
    fn from(counts: AliasCounts) -> Self {
        Counts {
            no: counts.no,
            may: counts.may,
            must: counts.must,
            may_share: counts.may_share(),
            no_by_strict: counts.no_by_strict,
            unreached: counts.unreached,
        }
    }
}

#[derive(Serialize)]
struct Answer<'r> {
    #[serde(flatten)]
    total: Counts,
    #[serde(skip_serializing_if = "Option::is_none")]
    functions: Option<Vec<InFunction<'r>>>,
}

#[derive(Serialize)]
struct InFunction<'r> {
    function: &'r str,
    #[serde(flatten)]
    counts: Counts,
}

impl Question for Eval {
    fn answer(&self, session: &Session, out: &mut Output) -> Result<Outcome> {
        let mut total = AliasCounts::default();
        let mut each = Vec::new();
        for function in session.functions(self.function.as_deref())? {
            let counts = session.answers.eval_function(function)?;
            total += counts;
            each.extend((self.by_function && counts.total() > 0).then_some((function, counts)));
        }
        each.sort_by_key(|(_, counts)| std::cmp::Reverse(counts.may));
        let functions = each.iter().map(|&(function, counts)| InFunction {
            function: function.name(),
            counts: counts.into(),
        });
        let answer = Answer {
            total: total.into(),
            functions: self.by_function.then(|| functions.collect()),
        };
        out.answer(&answer, |out| {
            say!(
                out,
                "{} of accesses",
                crate::show::plural(total.total(), "pair")
            )?;
            let rows = [("no", total.no), ("may", total.may), ("must", total.must)];
            for (name, count) in rows {
                let percent = 100.0 * count as f64 / total.total().max(1) as f64;
                say!(out, "  {name:4} {count:>12} {percent:>6.1}%")?;
            }
            if total.unreached > 0 {
                say!(
                    out,
                    "{} of them lie in functions that are never reached",
                    total.unreached
                )?;
            }
            if self.by_function {
                say!(out)?;
                say!(out, "{:>12} {:>12} {:>12}  function", "no", "may", "must")?;
            }
            (each.iter()).try_for_each(|(function, it)| {
                say!(
                    out,
                    "{:>12} {:>12} {:>12}  {function}",
                    it.no,
                    it.may,
                    it.must
                )
            })
        })?;
        Ok(Outcome::Passed)
    }
}
