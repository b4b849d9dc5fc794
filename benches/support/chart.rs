//! Line charts as SVG files.

use std::error::Error;
use std::path::Path;

use plotters::coord::Shift;
use plotters::prelude::*;

pub type Drawn = Result<(), Box<dyn Error>>;

/// A name, and one value for each category. A NaN was not measured, and is left out. A value that
/// the scale cannot show, such as infinity, is written at the edge of the plot.
pub type Series = (String, Vec<f64>);

#[derive(Clone, Copy)]
pub enum Scale {
    Linear,
    Log,
}

pub struct Chart<'a> {
    pub title: &'a str,
    /// What the categories are, such as "threads".
    pub category_label: &'a str,
    pub value_label: &'a str,
    pub scale: Scale,
    pub categories: &'a [String],
    pub series: &'a [Series],
}

const FONT: &str = "sans-serif";
const WIDTH: u32 = 820;
const LEGEND_WIDTH: u32 = 190;

/// Okabe and Ito's colours, which stay apart for colour-blind readers.
const COLOURS: [RGBColor; 8] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
    RGBColor(150, 150, 150),
];

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;

fn colour(index: usize) -> RGBColor {
    COLOURS[index % COLOURS.len()]
}

fn mark_style(index: usize) -> TextStyle<'static> {
    (FONT, 22, FontStyle::Bold).into_font().color(&colour(index))
}

impl Chart<'_> {
    /// One line for each series, with the categories evenly spaced from left to right.
    pub fn lines(&self, path: &Path) -> Drawn {
        self.draw(path, 420, |area| {
            let (low, high) = self.value_range();
            let mut plot = ChartBuilder::on(area)
                .margin(12)
                .x_label_area_size(44)
                .y_label_area_size(72)
                .build_cartesian_2d(-0.2..self.categories.len() as f64 - 0.8, low..high)?;
            plot.configure_mesh()
                .max_light_lines(0)
                .label_style((FONT, 15))
                .x_labels(self.categories.len() + 1)
                .y_labels(self.value_ticks())
                .x_label_formatter(&|&position| self.category_at(position))
                .y_label_formatter(&|&position| self.value_at(position))
                .x_desc(self.category_label)
                .y_desc(self.value_label)
                .draw()?;
            for (index, (_, values)) in self.series.iter().enumerate() {
                let colour = colour(index);
                let points = Vec::from_iter(self.points(values));
                for run in points.chunk_by(|left, right| right.0 - left.0 == 1.0) {
                    plot.draw_series(LineSeries::new(run.to_vec(), colour.stroke_width(2)))?;
                }
                plot.draw_series(
                    self.points(values).map(|at| Circle::new(at, 3, colour.filled())),
                )?;
                plot.draw_series(self.off_the_scale(values).map(|(category, edge, text)| {
                    // Stacked, so that two series that leave the scale together both show.
                    let before = self.series[..index]
                        .iter()
                        .flat_map(|(_, values)| self.off_the_scale(values));
                    let step =
                        18 * before.filter(|at| (at.0, at.1) == (category, edge)).count() as i32;
                    let down = if edge == high { step } else { -20 - step };
                    EmptyElement::at((category, edge))
                        + Text::new(text, (-7, down), mark_style(index))
                }))?;
            }
            Ok(())
        })
    }

    /// Draws the title, and the legend if there are several series, around `plot`.
    fn draw(&self, path: &Path, height: u32, plot: impl FnOnce(&Area<'_>) -> Drawn) -> Drawn {
        if let Some(folder) = path.parent() {
            std::fs::create_dir_all(folder)?;
        }
        let page = SVGBackend::new(path, (WIDTH, height)).into_drawing_area();
        page.fill(&WHITE)?;
        let body = page.titled(self.title, (FONT, 21))?;
        if self.series.len() > 1 {
            let (area, legend) = body.split_horizontally(WIDTH - LEGEND_WIDTH);
            for (index, (name, _)) in self.series.iter().enumerate() {
                let top = 16 + 22 * index as i32;
                legend.draw(&Rectangle::new([(0, top), (12, top + 12)], colour(index).filled()))?;
                legend.draw(&Text::new(name.as_str(), (18, top), (FONT, 15)))?;
            }
            plot(&area)?;
        } else {
            plot(&body)?;
        }
        Ok(page.present()?)
    }

    fn position(&self, value: f64) -> f64 {
        match self.scale {
            Scale::Linear => value,
            Scale::Log => value.log10(),
        }
    }

    /// Each value's category index, and its position on the value axis.
    fn points(&self, values: &[f64]) -> impl Iterator<Item = (f64, f64)> {
        let positions = values.iter().map(|&value| self.position(value));
        (0..).map(f64::from).zip(positions).filter(|(_, at)| at.is_finite())
    }

    /// For each value that is not among the points: its category index, the nearer end of the value
    /// axis, and its text.
    fn off_the_scale(&self, values: &[f64]) -> impl Iterator<Item = (f64, f64, String)> {
        let (low, high) = self.value_range();
        let is_off =
            |(_, value): &(f64, &f64)| !value.is_nan() && !self.position(**value).is_finite();
        (0..).map(f64::from).zip(values).filter(is_off).map(move |(category, &value)| {
            let edge = if value > 0.0 { high } else { low };
            (category, edge, value.to_string().replace("inf", "∞"))
        })
    }

    fn value_range(&self) -> (f64, f64) {
        let all = || self.series.iter().flat_map(|(_, values)| self.points(values)).map(|at| at.1);
        let low = all().reduce(f64::min).unwrap_or(0.0);
        let high = all().reduce(f64::max).unwrap_or(1.0);
        match self.scale {
            Scale::Linear => (low.min(0.0), if high > 0.0 { high * 1.05 } else { 1.0 }),
            Scale::Log => (low.ceil() - 1.0, high.floor() + 1.0),
        }
    }

    fn value_ticks(&self) -> usize {
        let (low, high) = self.value_range();
        match self.scale {
            Scale::Linear => 8,
            Scale::Log => (high - low) as usize + 1,
        }
    }

    fn value_at(&self, position: f64) -> String {
        let value = match self.scale {
            Scale::Linear => position,
            Scale::Log => 10_f64.powf(position),
        };
        format!("{value:.6}").trim_end_matches('0').trim_end_matches('.').to_owned()
    }

    fn category_at(&self, position: f64) -> String {
        let on_a_category = position > -0.5 && (position - position.round()).abs() < 1e-6;
        let name = self.categories.get(position.round() as usize).filter(|_| on_a_category);
        name.cloned().unwrap_or_default()
    }
}

#[test]
fn a_value_that_is_off_the_scale_is_still_shown() {
    let file = std::env::temp_dir().join(format!("off-the-scale-{}.svg", std::process::id()));
    let chart = Chart {
        title: "",
        category_label: "",
        value_label: "",
        scale: Scale::Log,
        categories: &["a", "b", "c", "d"].map(String::from),
        series: &[(String::new(), vec![20.0, f64::INFINITY, 0.0, f64::NAN])],
    };
    chart.lines(&file).unwrap();
    let svg = std::fs::read_to_string(&file).unwrap();
    std::fs::remove_file(file).unwrap();
    let count = |text| svg.lines().filter(|&line| line == text).count();
    assert_eq!(["∞", "0", "NaN"].map(count), [1, 1, 0]);
}
