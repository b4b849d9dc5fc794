//! The results as SVG charts.

use std::collections::BTreeSet;
use std::error::Error;
use std::path::Path;

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use crate::measure::Measured;
use crate::page::{figure, nanoseconds, thousands};
use crate::scale::Scaled;
use crate::support::locks::Lock;

type Drawn = Result<(), Box<dyn Error>>;
type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;

const WIDTH: u32 = 880;
const HEADING: u32 = 34;
/// The height of one bar with its gap, or of one line of a legend.
const LINE: i32 = 18;

/// A panel of bars for each row. Each has its own scale, since rows differ a hundredfold.
pub(crate) fn throughput(file: &Path, rows: &[&Measured]) -> Drawn {
    let bars = rows.iter().map(|row| row.locks.len()).max().unwrap_or(0);
    let columns = if rows.len() == 3 { 3 } else { 2 };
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
    panel.draw_text(&row.title, &bold(16), (12, LINE / 2))?;
    for (line, (&lock, rounds)) in (1..).zip(locks) {
        let y = line * LINE + LINE / 2;
        let end = NAMES + (room * rounds.per_second() / fastest).round() as i32;
        panel.draw_text(lock.name(), &label(HPos::Right), (NAMES - 6, y))?;
        panel.draw(&Rectangle::new([(NAMES, y - 7), (end, y + 7)], colour(lock).filled()))?;
        panel.draw_text(&figure(rounds.per_second() / 1e6), &label(HPos::Left), (end + 5, y))?;
    }
    Ok(())
}

/// A line for each lock, on logarithmic axes. It ends where the lock outlasted the patience.
pub(crate) fn scale(file: &Path, sizes: &[Scaled]) -> Drawn {
    let points = |lock| {
        let point =
            move |each: &Scaled| Some((each.size as f64, each.costs.get(&lock)?.as_ref()?.ns));
        sizes.iter().filter_map(point)
    };
    let mut locks = BTreeSet::from_iter(sizes.iter().flat_map(|each| each.costs.keys().copied()));
    locks.retain(|&lock| points(lock).next().is_some());
    let times = || locks.iter().flat_map(|&lock| points(lock)).map(|(_, ns)| ns);
    let (least, most) = (times().fold(1e9, f64::min), times().fold(1.0, f64::max));
    let series = sizes[0].series;
    let [first, .., last] = *series.sizes() else { unreachable!("a series has several sizes") };

    chart(file, series.caption(), 320, |area| {
        let (plot, legend) = area.split_horizontally(WIDTH - 140);
        let mut plot = ChartBuilder::on(&plot)
            .margin(8)
            .margin_right(36)
            .x_label_area_size(42)
            .y_label_area_size(70)
            .build_cartesian_2d(
                (first as f64 * 0.9..last as f64 * 1.1).log_scale(),
                (decade(least)..decade(most) * 10.0).log_scale(),
            )?;
        plot.configure_mesh()
            .light_line_style(TRANSPARENT)
            .label_style(("sans-serif", 15))
            .x_desc(series.name())
            .x_labels(6)
            .x_label_formatter(&|size| thousands(size.round() as usize))
            .y_label_formatter(&|&ns| nanoseconds(ns))
            .draw()?;
        // Backwards, so that this crate's line is not hidden under a peer's.
        for (line, &lock) in locks.iter().enumerate().rev() {
            let (style, y) = (colour(lock).filled().stroke_width(2), (line as i32 + 1) * LINE);
            plot.draw_series(LineSeries::new(points(lock), style).point_size(3))?;
            legend.draw(&Rectangle::new([(0, y - 5), (14, y + 5)], style))?;
            legend.draw_text(lock.name(), &label(HPos::Left), (20, y))?;
        }
        Ok(())
    })
}

/// The power of ten at or below `value`.
fn decade(value: f64) -> f64 {
    10_f64.powf(value.log10().floor())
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

/// Reds for this crate, and one dark grey for whichever lock it would replace.
fn colour(lock: Lock) -> RGBColor {
    match lock {
        Lock::Heartlock => RGBColor(204, 51, 17),
        Lock::Fifo => RGBColor(244, 165, 130),
        Lock::Tokio | Lock::Std => RGBColor(60, 60, 60),
        Lock::AsyncLock | Lock::ParkingLot => RGBColor(0, 119, 187),
        Lock::Futures => RGBColor(136, 204, 238),
        Lock::Maitake => RGBColor(0, 153, 136),
        Lock::Asyncband => RGBColor(153, 142, 195),
        Lock::Xutex => RGBColor(187, 187, 187),
    }
}
