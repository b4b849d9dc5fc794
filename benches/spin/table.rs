//! Interleaved measurement, and its results as a Markdown table or a chart.

use crate::Plan;
use crate::chart::{Chart, Drawn, Scale, Series};
use crate::locks::Entry;

/// Several samples for each lock and setting.
pub(crate) struct Samples<T> {
    columns: Vec<String>,
    rows: Vec<(&'static str, Vec<Vec<T>>)>,
}

impl<T> Samples<T> {
    /// Each round measures every lock at every setting, so that drift falls on all alike.
    pub(crate) fn take<S: ToString>(
        rounds: usize,
        locks: &[&Entry],
        settings: &[S],
        measure: impl Fn(&Entry, &S) -> T,
    ) -> Self {
        let empty = || settings.iter().map(|_| Vec::new()).collect::<Vec<_>>();
        let mut rows: Vec<_> = locks.iter().map(|lock| (lock.name, empty())).collect();
        for _ in 0..rounds {
            for (column, setting) in settings.iter().enumerate() {
                for (lock, (_, cells)) in locks.iter().zip(&mut rows) {
                    cells[column].push(measure(lock, setting));
                }
            }
        }
        Self { columns: settings.iter().map(S::to_string).collect(), rows }
    }

    pub(crate) fn median(&self, value: impl Fn(&T) -> f64) -> Table {
        self.quantile(0.5, value)
    }

    /// Among the samples that are numbers; 0 is the least and 1 the greatest.
    pub(crate) fn quantile(&self, rank: f64, value: impl Fn(&T) -> f64) -> Table {
        let pick = |cell: &Vec<T>| {
            let mut values: Vec<_> =
                cell.iter().map(&value).filter(|value| !value.is_nan()).collect();
            values.sort_by(f64::total_cmp);
            let index = (values.len().saturating_sub(1) as f64 * rank).round() as usize;
            values.get(index).copied().unwrap_or(f64::NAN)
        };
        let row =
            |(name, cells): &(&str, Vec<_>)| (name.to_string(), cells.iter().map(pick).collect());
        Table { columns: self.columns.clone(), rows: self.rows.iter().map(row).collect() }
    }
}

#[derive(Clone)]
pub(crate) struct Table {
    pub(crate) columns: Vec<String>,
    pub(crate) rows: Vec<Series>,
}

pub(crate) struct Figure<'a> {
    pub(crate) file: &'a str,
    pub(crate) title: &'a str,
    /// What the columns are, and what the cells are.
    pub(crate) axes: [&'a str; 2],
    pub(crate) scale: Scale,
}

impl Table {
    pub(crate) fn row(&self, name: &str) -> &[f64] {
        &self.rows.iter().find(|row| row.0 == name).expect("a row's name").1
    }

    pub(crate) fn add_column(&mut self, heading: &str, value: impl Fn(&str) -> f64) {
        self.columns.push(heading.to_owned());
        self.rows.iter_mut().for_each(|(name, values)| values.push(value(name)));
    }

    pub(crate) fn add_ratio(&mut self, above: &str, below: &str) {
        let ratios =
            self.row(above).iter().zip(self.row(below)).map(|(above, below)| above / below);
        self.rows.push((format!("{above} / {below}"), ratios.collect()));
    }

    pub(crate) fn print(&self, title: &str) {
        println!("\n{title}\n\n| | {} |", self.columns.join(" | "));
        println!("|---|{}", "--:|".repeat(self.columns.len()));
        for (name, values) in &self.rows {
            let cells: Vec<_> = values.iter().map(|&value| cell(value)).collect();
            println!("| {name} | {} |", cells.join(" | "));
        }
    }

    /// Prints the table, and draws a line for each row.
    pub(crate) fn publish(&self, plan: &Plan, figure: &Figure<'_>) -> Drawn {
        self.print(&format!("{}: {}, by {}", figure.title, figure.axes[1], figure.axes[0]));
        self.draw_lines(plan, figure)
    }

    pub(crate) fn draw_lines(&self, plan: &Plan, figure: &Figure<'_>) -> Drawn {
        figure.chart(&self.columns, &self.rows).lines(&plan.charts.join(figure.file))
    }

    /// Draws the first column, with a bar for each row.
    pub(crate) fn draw_bars(&self, plan: &Plan, figure: &Figure<'_>) -> Drawn {
        let (names, values): (Vec<_>, _) =
            self.rows.iter().map(|(name, values)| (name.clone(), values[0])).unzip();
        figure.chart(&names, &[(String::new(), values)]).bars(&plan.charts.join(figure.file))
    }
}

impl<'a> Figure<'a> {
    fn chart(&self, categories: &'a [String], series: &'a [Series]) -> Chart<'a> {
        let Self { title, axes: [category_label, value_label], scale, .. } = *self;
        Chart { title, category_label, value_label, scale, categories, series }
    }
}

fn cell(value: f64) -> String {
    match value {
        _ if value.is_nan() => String::new(),
        f64::INFINITY => "∞".into(),
        _ if value >= 100.0 || value.fract() == 0.0 => format!("{value:.0}"),
        0.995.. => format!("{value:.1}"),
        _ => format!("{value:.2}"),
    }
}
