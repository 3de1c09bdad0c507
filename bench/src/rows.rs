//! The raw figures, and the file that keeps them.

use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

use crate::PROGRAMS;
use crate::sections::Section;

/// Numbers by name, such as `full.seconds`. What could not be measured is absent.
pub type Figures = BTreeMap<String, f64>;

#[derive(Serialize, Deserialize)]
pub struct Row {
    pub section: Section,
    pub module: String,
    pub figures: Figures,
}

pub struct Rows {
    path: PathBuf,
    rows: Vec<Row>,
}

impl Rows {
    pub fn open(path: PathBuf) -> Result<Rows> {
        let mut rows = Vec::new();
        if path.exists() {
            let name = || path.display().to_string();
            let text = std::fs::read_to_string(&path).with_context(name)?;
            let stream = serde_json::Deserializer::from_str(&text).into_iter();
            rows = stream.collect::<Result<_, _>>().with_context(name)?;
        }
        Ok(Rows { path, rows })
    }

    /// Stores a row at once, so that an interrupted run keeps what it finished.
    pub fn replace(&mut self, section: Section, module: String, figures: Figures) -> Result<()> {
        self.rows
            .retain(|row| row.section != section || row.module != module);
        self.rows.push(Row {
            section,
            module,
            figures,
        });
        self.rows.sort_by_key(|row| {
            let program = PROGRAMS
                .iter()
                .position(|name| row.module.starts_with(name));
            (row.section, program, row.module.clone())
        });
        let mut text = String::new();
        for row in &self.rows {
            text += &(serde_json::to_string(row)? + "\n");
        }
        let partial = self.path.with_extension("partial");
        if let Some(folder) = self.path.parent() {
            std::fs::create_dir_all(folder)?;
        }
        std::fs::write(&partial, text)?;
        Ok(std::fs::rename(partial, &self.path)?)
    }

    pub fn of(&self, section: Section) -> Vec<&Row> {
        self.rows
            .iter()
            .filter(|row| row.section == section)
            .collect()
    }
}
