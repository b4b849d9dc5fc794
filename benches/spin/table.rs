//! Interleaved measurement, and its results as a Markdown table or a chart.

use std::error::Error;
use std::path::Path;

use support::chart::{Chart, Scale, Series};
use support::page::{Table, figure};
use support::{figures, stats};

use crate::locks::Entry;

/// A part of the page, in Markdown.
pub(crate) type Text = Result<String, Box<dyn Error>>;

/// Several samples for each lock and setting.
pub(crate) struct Samples<T> {
    columns: Vec<String>,
    rows: Vec<(&'static str, Vec<Vec<T>>)>,
}

impl<T> Samples<T> {
    /// Each round measures every lock at every setting, so that drift falls on all alike.
    pub(crate) fn take<S: Copy + ToString>(
        rounds: usize,
        locks: &[Entry],
        settings: &[S],
        measure: impl Fn(&Entry, S) -> T,
    ) -> Self {
        let empty = || settings.iter().map(|_| Vec::new()).collect::<Vec<_>>();
        let mut rows: Vec<_> = locks.iter().map(|lock| (lock.name, empty())).collect();
        for _ in 0..rounds {
            for (column, &setting) in settings.iter().enumerate() {
                for (lock, (_, cells)) in locks.iter().zip(&mut rows) {
                    cells[column].push(measure(lock, setting));
                }
            }
        }
        Self { columns: settings.iter().map(S::to_string).collect(), rows }
    }

    pub(crate) fn median(&self, value: impl Fn(&T) -> f64) -> Grid {
        self.quantile(0.5, value)
    }

    /// Among the samples that are numbers; 0 is the least and 1 the greatest.
    pub(crate) fn quantile(&self, rank: f64, value: impl Fn(&T) -> f64) -> Grid {
        let pick = |cell: &Vec<T>| {
            let mut values: Vec<_> =
                cell.iter().map(&value).filter(|value| !value.is_nan()).collect();
            if values.is_empty() { f64::NAN } else { stats::quantile(&mut values, rank) }
        };
        let row =
            |(name, cells): &(&str, Vec<_>)| (name.to_string(), cells.iter().map(pick).collect());
        Grid { columns: self.columns.clone(), rows: self.rows.iter().map(row).collect() }
    }
}

/// One figure for each lock and setting.
#[derive(Clone)]
pub(crate) struct Grid {
    columns: Vec<String>,
    rows: Vec<Series>,
}

pub(crate) struct Figure<'a> {
    pub(crate) name: &'a str,
    pub(crate) title: &'a str,
    /// What the columns are, and what the cells are.
    pub(crate) axes: [&'a str; 2],
    pub(crate) scale: Scale,
}

impl Grid {
    /// The figures of one measure, which come row by row.
    pub(crate) fn of(figures: &[figures::Figure], measure: &str) -> Self {
        let figures = Vec::from_iter(figures.iter().filter(|it| it.measure == measure));
        let rows = Vec::from_iter(figures.chunk_by(|left, right| left.row == right.row));
        let series = |row: &&[&figures::Figure]| {
            (row[0].row.clone(), row.iter().map(|it| it.value).collect())
        };
        Self {
            columns: rows[0].iter().map(|it| it.column.clone()).collect(),
            rows: rows.iter().map(series).collect(),
        }
    }

    pub(crate) fn has(&self, name: &str) -> bool {
        self.rows.iter().any(|row| row.0 == name)
    }

    pub(crate) fn row(&self, name: &str) -> &[f64] {
        &self.rows.iter().find(|row| row.0 == name).expect("a row's name").1
    }

    /// `change` is given each cell's lock and figure.
    pub(crate) fn map(mut self, change: impl Fn(&str, f64) -> f64) -> Self {
        for (name, values) in &mut self.rows {
            values.iter_mut().for_each(|value| *value = change(name, *value));
        }
        self
    }

    pub(crate) fn only(&self, names: &[&str]) -> Self {
        let rows = names.iter().map(|&name| (name.to_owned(), self.row(name).to_vec()));
        Self { columns: self.columns.clone(), rows: rows.collect() }
    }

    /// Draws a line for each row, and returns the Markdown that shows the chart.
    pub(crate) fn chart(&self, docs: &Path, figure: &Figure<'_>) -> Text {
        let Figure { name, title, axes: [category_label, value_label], scale } = *figure;
        let (categories, series) = (&self.columns, &self.rows);
        let file = format!("charts/spin-{name}.svg");
        Chart { title, category_label, value_label, scale, categories, series }
            .lines(&docs.join(&file))?;
        Ok(format!("![{title}]({file})\n"))
    }
}

/// Grids of the same locks, side by side. Each one's label heads its first column.
pub(crate) fn table(corner: &str, parts: &[(&str, &Grid)]) -> String {
    let mut headings = vec![corner.to_owned()];
    for (label, grid) in parts {
        headings.push(format!("{label}: {}", grid.columns[0]));
        headings.extend_from_slice(&grid.columns[1..]);
    }
    let mut table = Table::new(headings.iter().map(String::as_str));
    for (name, _) in &parts[0].1.rows {
        table.push(name, parts.iter().flat_map(|(_, grid)| grid.row(name)).copied().map(cell));
    }
    table.to_string()
}

pub(crate) fn cell(value: f64) -> String {
    match value {
        _ if value.is_nan() => String::new(),
        0.0 => "0".into(),
        f64::INFINITY => "∞".into(),
        _ => figure(value),
    }
}
