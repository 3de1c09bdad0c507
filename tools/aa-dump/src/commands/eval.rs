//! `eval`.

use super::{Outcome, Question, Session};
use crate::failure::Result;
use crate::output::{Output, say};
use crate::show::plural;
use aa_schema::{AliasCounts, MayShare};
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
struct Share {
    may_share: f64,
    pairs: u64,
    asked: u64,
}

impl From<MayShare> for Share {
    fn from(found: MayShare) -> Self {
        Share {
            may_share: found.share(),
            pairs: found.pairs,
            asked: found.asked,
        }
    }
}

impl Share {
    fn show(&self, name: &str, pairs_of: &str, out: &mut Output) -> Result<()> {
        let (percent, pairs) = (100.0 * self.may_share, plural(self.pairs, "pair"));
        let sample = match self.asked < self.pairs {
            true => format!(", from a sample of {}", self.asked),
            false => String::new(),
        };
        say!(
            out,
            "{name}: {percent:.1}% may, of {pairs} of {pairs_of}{sample}"
        )
    }
}

#[derive(Serialize)]
struct Answer<'r> {
    #[serde(flatten)]
    total: Counts,
    local: Share,
    #[serde(skip_serializing_if = "Option::is_none")]
    interference: Option<Share>,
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
        let asked = session.functions(self.function.as_deref())?;
        for &function in &asked {
            let counts = session.answers.eval_function(function)?;
            total += counts;
            each.extend((self.by_function && counts.total() > 0).then_some((function, counts)));
        }
        each.sort_by_key(|(_, counts)| std::cmp::Reverse(counts.may));
        let functions = each.iter().map(|&(function, counts)| InFunction {
            function: function.name(),
            counts: counts.into(),
        });
        let interference = (self.function.is_none()).then(|| session.answers.interference());
        let answer = Answer {
            total: total.into(),
            local: session.answers.local_share(&asked)?.into(),
            interference: interference.transpose()?.map(Share::from),
            functions: self.by_function.then(|| functions.collect()),
        };
        out.answer(&answer, |out| {
            say!(out, "{} of accesses", plural(total.total(), "pair"))?;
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
            (answer.local).show("local share", "a store and an access in its function", out)?;
            if let Some(share) = &answer.interference {
                share.show("interference", "a load and a store through pointers", out)?;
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
