//! Reads VTK's XML polygonal data. Points and lines are passed over.

use super::parsed::{Parsed, VERTEX_COLOURS};
use crate::error::{Result, cause, ensure};
use crate::source::Source;
use crate::vtk::array::Array;
use crate::vtk::document::{Document, data_set};
use crate::xml;
use roxmltree::Node;

/// The array of a name in a section of an element.
fn named(
    document: &Document,
    parent: Node,
    section: &'static str,
    name: &str,
) -> Result<Option<Array>> {
    let mut arrays = xml::children(parent, section).flat_map(|section| section.children());
    let found = arrays.find(|array| array.attribute("Name") == Some(name));
    found.map(|array| Array::of(document, array)).transpose()
}

/// The corners of a piece's cells of one kind, and where each cell's end.
#[derive(Default)]
struct Cells {
    corners: Vec<u32>,
    ends: Vec<usize>,
}

impl Cells {
    /// The piece's own points are numbered from `points.start` on.
    fn read(
        document: &Document,
        piece: Node,
        kind: &'static str,
        points: std::ops::Range<usize>,
    ) -> Result<Cells> {
        let count: usize = xml::value(piece, &format!("NumberOf{kind}"))?.unwrap_or(0);
        if count == 0 {
            return Ok(Cells::default());
        }
        let array = |name| {
            named(document, piece, kind, name)?.ok_or_else(|| cause!("its {kind} have no {name}"))
        };
        let mut corners: Vec<u32> = array("connectivity")?.integers()?;
        let mut ends: Vec<usize> = array("offsets")?.integers()?;
        if ends.len() == count + 1 && ends[0] == 0 {
            ends.remove(0);
        }
        ensure!(
            ends.len() == count && ends.is_sorted() && ends[count - 1] <= corners.len(),
            "its cells' offsets are damaged"
        );
        for corner in &mut corners {
            ensure!(
                (*corner as usize) < points.len(),
                "there is no point {corner}"
            );
            *corner += points.start as u32;
        }
        Ok(Cells { corners, ends })
    }

    fn each(&self) -> impl Iterator<Item = &[u32]> {
        let starts = [0].into_iter().chain(self.ends.iter().copied());
        starts
            .zip(&self.ends)
            .map(|(start, &end)| &self.corners[start..end])
    }
}

fn has_colours(piece: Node) -> bool {
    let arrays = ["PointData", "CellData"]
        .into_iter()
        .flat_map(|data| xml::children(piece, data));
    arrays.flat_map(|data| data.children()).any(|array| {
        array.attribute("type") == Some("UInt8")
            && matches!(array.attribute("NumberOfComponents"), Some("3" | "4"))
    })
}

fn add_piece(
    parsed: &mut Parsed,
    document: &Document,
    piece: Node,
    is_labelled: bool,
) -> Result<()> {
    let count: usize = xml::value(piece, "NumberOfPoints")?.unwrap_or(0);
    if count == 0 {
        return Ok(());
    }
    let first = parsed.vertices.len();
    let array = xml::child(xml::child(piece, "Points")?, "DataArray")?;
    let coordinates = Array::of(document, array)?.floats()?;
    ensure!(
        coordinates.len() / 3 == count && first + count <= u32::MAX as usize,
        "it promises {count} points and holds {}",
        coordinates.len() / 3
    );
    parsed.vertices.extend(coordinates.as_chunks::<3>().0);
    let polygons = Cells::read(document, piece, "Polys", first..first + count)?;
    let column =
        |name| named(document, piece, "CellData", name).map(|array| array.filter(|_| is_labelled));
    let labels: Vec<i128> =
        column("BoundaryLabels")?.map_or(Ok(Vec::new()), |array| array.integers())?;
    let colours: Vec<u8> = column("Colors")?.map_or(Ok(Vec::new()), |array| array.integers())?;
    ensure!(
        !is_labelled || labels.len() == 2 * polygons.ends.len(),
        "its faces do not each have two labels"
    );
    if !is_labelled && named(document, piece, "CellData", "BoundaryLabels")?.is_some() {
        parsed.lost.insert("BoundaryLabels");
    }
    if !is_labelled && has_colours(piece) {
        parsed.lost.insert(VERTEX_COLOURS);
    }
    for (i, polygon) in polygons.each().enumerate() {
        if let Some(&sides) = labels.as_chunks().0.get(i)
            && parsed.runs.last().is_none_or(|(_, last)| *last != sides)
        {
            parsed.runs.push((parsed.triangles.len(), sides));
            parsed.legend.colours.extend(
                colours
                    .as_chunks()
                    .0
                    .get(i)
                    .map(|&colour| (sides[0], colour)),
            );
        }
        parsed.add_polygon(polygon)?;
    }
    Cells::read(document, piece, "Strips", first..first + count)?
        .each()
        .try_for_each(|strip| parsed.add_strip(strip))
}

pub(super) fn read(source: Source) -> Result<Parsed> {
    let document = Document::open(source)?;
    let tree = xml::parse(&document.text)?;
    let data = data_set(tree.root_element(), "PolyData")?;
    let texts = |name| {
        named(&document, data, "FieldData", name)?.map_or(Ok(Vec::new()), |array| array.texts())
    };
    let mut parsed = Parsed {
        space: texts("SPACE")?.first().and_then(|space| space.parse().ok()),
        ..Parsed::default()
    };
    let labels = texts("Labels")?;
    for (label, name) in labels.iter().zip(texts("Names")?) {
        parsed
            .legend
            .names
            .extend(label.parse().ok().map(|label: i128| (label, name)));
    }
    for (label, hex) in labels.iter().zip(texts("LabelColors")?) {
        if let (Ok(label), Ok(colour)) = (label.parse(), u32::from_str_radix(&hex, 16)) {
            let [_, red, green, blue] = colour.to_be_bytes();
            parsed.legend.colours.insert(label, [red, green, blue]);
        }
    }
    let is_labelled = !parsed.legend.names.is_empty();
    for piece in xml::children(data, "Piece") {
        add_piece(&mut parsed, &document, piece, is_labelled)?;
    }
    Ok(parsed)
}
