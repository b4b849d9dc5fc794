//! The results as SVG charts.

use std::path::Path;

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};
use support::chart::{Chart, Drawn, Scale};
use support::page::figure;

use crate::harness::locks::Lock;
use crate::measure::Measured;
use crate::open_loop::Opened;

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;

const WIDTH: u32 = 880;
const HEADING: u32 = 34;
/// The height of one bar with its gap, or of one line of a legend.
const LINE: i32 = 18;

/// Each lock's 99th percentile, against the load.
pub(crate) fn latency(file: &Path, opened: &Opened) -> Drawn {
    let percents = || opened.percents.iter().rev();
    let categories = Vec::from_iter(percents().map(|percent| format!("{percent}%")));
    let line = |&lock: &Lock| {
        let micros =
            percents().map(|&percent| opened.p99_ns(percent, lock).map_or(f64::NAN, |ns| ns / 1e3));
        (lock.name().to_owned(), micros.collect())
    };
    let chart = Chart {
        title: &format!("Requests of {} (lower is better)", opened.row.title),
        category_label: "load, of the most that tokio's mutex keeps up with",
        value_label: "99th percentile of latency, µs",
        scale: Scale::Log,
        categories: &categories,
        series: &Vec::from_iter(opened.locks.iter().map(line)),
    };
    chart.lines(file)
}

/// A panel of bars for each row. Each has its own scale, since rows differ a hundredfold.
pub(crate) fn throughput(file: &Path, rows: &[&Measured]) -> Drawn {
    let bars = rows.iter().map(|row| row.locks.len()).max().unwrap_or(0);
    let columns = 2;
    let lines = rows.len().div_ceil(columns);
    let height = (lines * (bars + 2)) as u32 * LINE as u32;
    chart(file, "Millions of operations a second (longer is better)", height, |area| {
        let panels = area.split_evenly((lines, columns));
        panels.iter().zip(rows).try_for_each(|(panel, row)| bars_of(panel, row))
    })
}

fn bars_of(panel: &Area<'_>, Measured { row, locks }: &Measured) -> Drawn {
    const NAMES: i32 = 104;
    const FIGURES: i32 = 56;
    let room = f64::from(panel.dim_in_pixel().0 as i32 - NAMES - FIGURES);
    let fastest = locks.values().map(|rounds| rounds.per_second()).fold(0.0, f64::max);
    panel.draw_text(row.title, &bold(16), (12, LINE / 2))?;
    for (line, (&lock, rounds)) in (1..).zip(locks) {
        let y = line * LINE + LINE / 2;
        let end = NAMES + (room * rounds.per_second() / fastest).round() as i32;
        panel.draw_text(lock.name(), &label(HPos::Right), (NAMES - 6, y))?;
        panel.draw(&Rectangle::new([(NAMES, y - 7), (end, y + 7)], colour(lock).filled()))?;
        panel.draw_text(&figure(rounds.per_second() / 1e6), &label(HPos::Left), (end + 5, y))?;
    }
    Ok(())
}

fn chart(file: &Path, heading: &str, height: u32, draw: impl FnOnce(&Area<'_>) -> Drawn) -> Drawn {
    let root = SVGBackend::new(file, (WIDTH, HEADING + height)).into_drawing_area();
    // Opaque, so that it reads on a dark page too.
    root.fill(&WHITE)?;
    root.draw_text(heading, &bold(18), (12, HEADING as i32 / 2))?;
    draw(&root.margin(HEADING, 0, 0, 0))?;
    Ok(root.present()?)
}

fn label(side: HPos) -> TextStyle<'static> {
    TextStyle::from(("sans-serif", 15)).pos(Pos::new(side, VPos::Center))
}

fn bold(size: u32) -> TextStyle<'static> {
    TextStyle::from(("sans-serif", size, FontStyle::Bold)).pos(Pos::new(HPos::Left, VPos::Center))
}

/// Reds for this crate, dark grey for tokio, and blue for locks that cannot be awaited.
fn colour(lock: Lock) -> RGBColor {
    match lock {
        Lock::Heartlock => RGBColor(204, 51, 17),
        Lock::Passing => RGBColor(244, 165, 130),
        Lock::Tokio => RGBColor(60, 60, 60),
        _ if lock.is_async() => RGBColor(187, 187, 187),
        _ => RGBColor(136, 204, 238),
    }
}
