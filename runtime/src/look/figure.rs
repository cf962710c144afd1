//! Lines, areas, text and images.

use serde::Serialize;
use serde_bytes::ByteBuf;

use super::{colour::Colour, shape::Shape};

/// Something drawn besides an actor's mark: a reach, a route, a road, a sensor image, a search tree.
///
/// ```
/// use lockstep_runtime::look::{Colour, Figure};
///
/// let route = Figure::line([[0.0, 0.0], [3.0, 4.0], [9.0, 4.0]]).colour(Colour::GREEN).width(2.0);
/// let explored = Figure::tree([([0.0, 0.0], None), ([1.0, 1.0], Some(0)), ([1.0, -1.0], Some(0))]).when_selected();
/// let sampling = Figure::grey_image(2, [0, 255, 255, 0]).inset("StateSampler");
/// ```
#[derive(Clone, Debug, PartialEq, Serialize)]
#[must_use]
pub struct Figure {
    #[serde(flatten)]
    form: Form,
    points: Vec<[f32; 2]>,
    #[serde(skip_serializing_if = "Option::is_none")]
    colour: Option<Colour>,
    #[serde(skip_serializing_if = "Option::is_none")]
    fill: Option<Colour>,
    #[serde(skip_serializing_if = "Option::is_none")]
    width: Option<f32>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    dashed: bool,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    relative: bool,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    when_selected: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    inset: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(tag = "form", rename_all = "snake_case")]
enum Form {
    Line,
    Segments,
    Polygon,
    Circle { radius: f32 },
    Marks { shape: u8, size: f32 },
    Text { text: String },
    Image { columns: usize, channels: u8, pixels: ByteBuf },
}

impl Figure {
    fn new(form: Form, points: impl IntoIterator<Item = [f64; 2]>) -> Self {
        let points = points.into_iter().map(narrow).collect();
        let (colour, fill, width, dashed, relative, when_selected, inset) = Default::default();
        Self { form, points, colour, fill, width, dashed, relative, when_selected, inset }
    }

    /// A line through the points.
    pub fn line(points: impl IntoIterator<Item = [f64; 2]>) -> Self {
        Self::new(Form::Line, points)
    }

    /// Separate straight lines, each between two points.
    pub fn segments(ends: impl IntoIterator<Item = [[f64; 2]; 2]>) -> Self {
        Self::new(Form::Segments, ends.into_iter().flatten())
    }

    /// A line from each node to its parent, which is given by its index among the nodes.
    pub fn tree(nodes: impl IntoIterator<Item = ([f64; 2], Option<usize>)>) -> Self {
        let nodes: Vec<_> = nodes.into_iter().collect();
        Self::segments(nodes.iter().filter_map(|&(point, parent)| Some([nodes.get(parent?)?.0, point])))
    }

    /// A closed outline through the points.
    pub fn polygon(points: impl IntoIterator<Item = [f64; 2]>) -> Self {
        Self::new(Form::Polygon, points)
    }

    /// The outline between two opposite corners.
    pub fn rectangle([left, bottom]: [f64; 2], [right, top]: [f64; 2]) -> Self {
        Self::polygon([[left, bottom], [right, bottom], [right, top], [left, top]])
    }

    /// The outline of a circle.
    pub fn circle(centre: [f64; 2], radius: f64) -> Self {
        Self::new(Form::Circle { radius: radius as f32 }, [centre])
    }

    /// A solid mark of width `size` at each point.
    pub fn marks(shape: Shape, size: f64, points: impl IntoIterator<Item = [f64; 2]>) -> Self {
        Self::new(Form::Marks { shape: shape as u8, size: size as f32 }, points)
    }

    /// A line of text, centred on a point. It keeps its size on the screen.
    pub fn text(centre: [f64; 2], text: impl Into<String>) -> Self {
        Self::new(Form::Text { text: text.into() }, [centre])
    }

    /// An image with `columns` pixels in a row, top row first. It starts at the origin with one unit for each pixel.
    pub fn image(columns: usize, pixels: impl IntoIterator<Item = Colour>) -> Self {
        Self::raster(columns, 4, pixels.into_iter().flat_map(Colour::bytes).collect())
    }

    /// As [`image`](Self::image), from 0 for black to 255 for white.
    pub fn grey_image(columns: usize, pixels: impl IntoIterator<Item = u8>) -> Self {
        Self::raster(columns, 1, pixels.into_iter().collect())
    }

    fn raster(columns: usize, channels: u8, pixels: Vec<u8>) -> Self {
        let columns = columns.max(1);
        let rows = (pixels.len() / usize::from(channels)).div_ceil(columns);
        Self::new(Form::Image { columns, channels, pixels: pixels.into() }, [[0.0, 0.0], [columns as f64, rows as f64]])
    }

    /// Stretches an image between two opposite corners. Other figures stay as they are.
    pub fn between(mut self, corner: [f64; 2], opposite: [f64; 2]) -> Self {
        if matches!(self.form, Form::Image { .. }) {
            self.points = vec![narrow(corner), narrow(opposite)];
        }
        self
    }

    /// Sets the colour of lines, marks and text. By default it is the actor's, or grey.
    pub fn colour(self, colour: Colour) -> Self {
        Self { colour: Some(colour), ..self }
    }

    /// Fills a polygon, a rectangle or a circle.
    pub fn fill(self, colour: Colour) -> Self {
        Self { fill: Some(colour), ..self }
    }

    /// Sets the width of lines, in pixels on the screen. With 0 there is no outline.
    pub fn width(self, pixels: f64) -> Self {
        Self { width: Some(pixels as f32), ..self }
    }

    /// Draws its lines dashed.
    pub fn dashed(self) -> Self {
        Self { dashed: true, ..self }
    }

    /// Takes its points as offsets from the actor's place. An actor that is laid out by type has a square of side 1.
    pub fn relative(self) -> Self {
        Self { relative: true, ..self }
    }

    /// Shows it only while its actor is selected.
    pub fn when_selected(self) -> Self {
        Self { when_selected: true, ..self }
    }

    /// Moves it to a small panel over the world, scaled to fit. An actor's figures with one title share a panel.
    ///
    /// The panels are those of the selected actor or, with none selected, of the first actor that has any.
    pub fn inset(self, title: impl Into<String>) -> Self {
        Self { inset: Some(title.into()), ..self }
    }
}

pub(super) fn narrow(point: [f64; 2]) -> [f32; 2] {
    point.map(|coordinate| coordinate as f32)
}
