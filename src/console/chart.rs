//! Charts as inline SVG. Titles and legends are HTML, so no user's text enters the drawing.

use std::error::Error;

use maud::{Markup, PreEscaped, html};
use plotters::prelude::*;

use super::scale::{Scale, Ticks};

/// Drawing units per CSS pixel: plotters rounds to whole units.
const DETAIL: u32 = 2;
const TEXT: RGBColor = RGBColor(0x4A, 0x55, 0x63);
const GRID: RGBColor = RGBColor(0xE6, 0xE9, 0xED);

/// Each chart is drawn at two widths and the style sheet shows one, so text keeps its size.
const NARROW: u32 = 340;
const HALF: u32 = 450;
pub const FULL: u32 = 920;

/// The style sheet matches these colours to add dashes and to draw the legend.
#[derive(Clone, Copy, PartialEq)]
pub enum Ink {
    Grey,
    Navy,
    /// Dashed.
    Amber,
    /// Dotted.
    Red,
}

impl Ink {
    fn style(self) -> (&'static str, RGBColor) {
        match self {
            Self::Grey => ("grey", RGBColor(0x98, 0xA2, 0xAE)),
            Self::Navy => ("navy", RGBColor(0x17, 0x40, 0x6D)),
            Self::Amber => ("amber", RGBColor(0xB4, 0x6A, 0x09)),
            Self::Red => ("red", RGBColor(0xB4, 0x23, 0x18)),
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Mark {
    Line,
    /// A filled outline.
    Band,
    Dots,
}

pub struct Layer {
    label: String,
    mark: Mark,
    ink: Ink,
    points: Vec<(f64, f64)>,
}

impl Layer {
    pub fn line(label: &str, ink: Ink, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        let is_finite = |(x, y): &(f64, f64)| x.is_finite() && y.is_finite();
        Self {
            label: label.into(),
            mark: Mark::Line,
            ink,
            points: points.into_iter().filter(is_finite).collect(),
        }
    }

    pub fn dots(mut self) -> Self {
        self.mark = Mark::Dots;
        self
    }

    /// The area between a lower and an upper value at each x.
    pub fn band(label: &str, ink: Ink, edges: &[(f64, f64, f64)]) -> Self {
        let lower = edges.iter().map(|&(x, lower, _)| (x, lower));
        let upper = edges.iter().rev().map(|&(x, _, upper)| (x, upper));
        Self {
            mark: Mark::Band,
            ..Self::line(label, ink, lower.chain(upper))
        }
    }
}

#[derive(Default)]
pub struct Chart<'a> {
    pub title: &'a str,
    pub note: &'a str,
    pub x_title: &'a str,
    pub y_title: &'a str,
    pub x_ticks: Ticks<'a>,
    pub y_ticks: Ticks<'a>,
}

impl Chart<'_> {
    /// At half of the page's width. `layers` is told how many points of a line can be told apart.
    pub fn figure(&self, layers: impl Fn(usize) -> Vec<Layer>) -> Markup {
        self.panels(HALF, |points| vec![layers(points)])
    }

    /// `panels` gives the layers of each panel; panels are stacked and share a legend.
    pub fn panels(&self, width: u32, panels: impl Fn(usize) -> Vec<Vec<Layer>>) -> Markup {
        let drawings = [("wide", width), ("narrow", NARROW)]
            .map(|(class, width)| (class, width, panels(width as usize / 2)));
        let first = drawings[0].2.iter().take(1).flatten();
        let legend = first.filter(|layer| !layer.label.is_empty());
        html! {
            figure {
                figcaption { (self.title) }
                ul.legend {
                    @for layer in legend {
                        @let mark = match layer.mark {
                            Mark::Line => "line", Mark::Band => "band", Mark::Dots => "dots",
                        };
                        li.(mark).(layer.ink.style().0) { (layer.label) }
                    }
                }
                .y-title { (self.y_title) }
                @for (class, width, panels) in &drawings {
                    div.(class) role="img" aria-label=(self.title) {
                        @for layers in panels {
                            @match self.draw(*width, layers, panels.len() > 1) {
                                Ok(svg) => (PreEscaped(svg)),
                                Err(error) => p.error { "This chart cannot be drawn: " (error) },
                            }
                        }
                    }
                }
                .x-title { (self.x_title) }
                @if !self.note.is_empty() { p.note { (self.note) } }
            }
        }
    }

    fn draw(&self, width: u32, layers: &[Layer], stacked: bool) -> Result<String, Box<dyn Error>> {
        let height = if stacked { 190 } else { 230 };
        let points = || layers.iter().flat_map(|layer| &layer.points);
        let (xs, ys) = (points().map(|it| it.0), points().map(|it| it.1));
        let x = Scale::new(xs, 0.005, self.x_ticks, (width as usize / 75).max(5));
        let y = Scale::new(ys, 0.05, self.y_ticks, 7);
        let label_width = 14 + 7 * y.longest_label().max(3) as u32;
        let mut svg = String::new();
        let area = SVGBackend::with_string(&mut svg, (DETAIL * width, DETAIL * height))
            .into_drawing_area();
        let mut chart = ChartBuilder::on(&area)
            .margin_top(DETAIL * 8)
            .margin_right(DETAIL * 22)
            .x_label_area_size(DETAIL * 24)
            .y_label_area_size(DETAIL * label_width)
            .build_cartesian_2d(x, y)?;
        chart
            .configure_mesh()
            .bold_line_style(GRID.stroke_width(DETAIL))
            .axis_style(TEXT.stroke_width(DETAIL))
            .set_all_tick_mark_size(DETAIL * 4)
            .label_style(("sans-serif", DETAIL * 15).into_font().color(&TEXT))
            .draw()?;
        for layer in layers {
            let (points, colour) = (layer.points.clone(), layer.ink.style().1);
            let stroke = colour.stroke_width(DETAIL + u32::from(layer.ink != Ink::Grey));
            let dot = |point| Circle::new(point, DETAIL * 2 + 1, colour.filled());
            match layer.mark {
                Mark::Line => chart.draw_series([PathElement::new(points, stroke)])?,
                Mark::Band => chart.draw_series([Polygon::new(points, colour.mix(0.2))])?,
                Mark::Dots => chart.draw_series(points.into_iter().map(dot))?,
            };
        }
        area.present()?;
        drop((chart, area));
        Ok(svg)
    }
}
