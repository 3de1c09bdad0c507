//! The progress bar, and the time that each phase takes.

use crate::pipeline::{Observer, Stage};
use aa_command::heap;
use indicatif::{ProgressBar, ProgressStyle};
use std::fmt::Write;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

const TEMPLATE: &str = "{spinner} [{bar:20}] {elapsed:>3} {wide_msg}";
const REDRAW: Duration = Duration::from_millis(100);
/// What a phase this long has freed is worth giving back.
const LONG_PHASE: Duration = Duration::from_millis(300);

pub struct Progress {
    bar: Option<ProgressBar>,
    times: Mutex<Times>,
}

#[derive(Default)]
struct Times {
    /// When each phase began. It lasts until the next does.
    phases: Vec<(String, Instant)>,
    /// Work that was done beside the phases.
    asides: Vec<(String, Duration)>,
}

impl Progress {
    pub fn new(show_bar: bool) -> Self {
        let bar = show_bar.then(|| {
            let style = ProgressStyle::with_template(TEMPLATE).expect("the template is valid");
            let bar = ProgressBar::new(Stage::Write as u64 + 1);
            bar.set_style(style.progress_chars("=> "));
            bar.enable_steady_tick(REDRAW);
            bar
        });
        let times = Mutex::default();
        Progress { bar, times }
    }

    fn times(&self) -> MutexGuard<'_, Times> {
        self.times.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn clear(&self) {
        if let Some(bar) = &self.bar {
            bar.finish_and_clear();
        }
    }

    /// The table of `--timings`.
    pub fn timings(&self) -> String {
        let (times, now) = (self.times(), Instant::now());
        let mut table = String::new();
        let mut row = |time: Duration, name: &str| {
            let _ = writeln!(table, "{:9.3} s  {name}", time.as_secs_f64());
        };
        let ends = times.phases.iter().skip(1).map(|&(_, start)| start);
        for ((name, start), end) in times.phases.iter().zip(ends.chain([now])) {
            row(end - *start, name);
        }
        let start = times.phases.first().map_or(now, |&(_, start)| start);
        row(now - start, "total");
        for (name, time) in &times.asides {
            row(*time, &format!("{name} (beside the above)"));
        }
        table
    }
}

impl Observer for Progress {
    fn begin(&self, stage: Stage, phase: &str) {
        let last = self.times().phases.last().map(|it| it.1.elapsed());
        heap::favour_memory_if_large();
        if last > Some(LONG_PHASE) {
            heap::release_free_memory();
        }
        self.times().phases.push((phase.into(), Instant::now()));
        if let Some(bar) = &self.bar {
            bar.set_position(stage as u64);
            bar.set_message(phase.to_owned());
        }
    }

    fn aside(&self, name: &str, time: Duration) {
        self.times().asides.push((name.into(), time));
    }
}
