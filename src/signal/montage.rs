//! Where electrodes sit: by their labels in the 10-20 and 10-10 systems, or by the locations that a stream declares.

use std::f64::consts::FRAC_PI_2;

use nalgebra::{Matrix4, Vector3, Vector4};

use super::channel::Channel;
use super::element::Element;
use crate::maths::{acos, atan2, cos, hypot, sin, sincos};

/// The 10-20 electrodes, ordered so that any first few cover the head.
pub const COMMON_LABELS: [&str; 19] = [
    "Fp1", "Fp2", "C3", "C4", "T7", "T8", "O1", "O2", "F3", "F4", "P3", "P4", "F7", "F8", "P7", "P8", "Fz", "Cz", "Pz",
];

/// Along the ring, rows are 5% of the head's circumference apart.
const DEGREES_PER_ROW: f64 = 18.0;
/// Electrodes 9 and 10 lie one step beyond the ring.
const OUTERMOST: f64 = 1.25;
/// The part of a location that names its axes, and the usual name for right, anterior and superior.
const AXES: &str = "axes";
const HEAD_AXES: &str = "RAS";

/// An electrode's place seen from above: x to the right, y to the nose, the ring through Fpz, T7
/// and Oz at 1. Labels such as `EEG Fp1-REF` and `Fp1.` are understood.
pub fn position(label: &str) -> Option<(f64, f64)> {
    position_of_name(names(label).first()?)
}

/// The words of a label, in capitals: the electrode, and perhaps its reference.
pub(super) fn names(label: &str) -> Vec<String> {
    let words = label.split(|c: char| !c.is_ascii_alphanumeric()).map(str::to_uppercase);
    words.filter(|word| !["", "EEG", "RAW", "POL"].contains(&word.as_str())).collect()
}

fn position_of_name(name: &str) -> Option<(f64, f64)> {
    let name = match name {
        "IZ" => return Some((0.0, -OUTERMOST)),
        "T1" => "FT9",
        "T2" => "FT10",
        "T3" => "T7",
        "T4" => "T8",
        "T5" => "P7",
        "T6" => "P8",
        name => name,
    };
    let (row, column) = name.split_at(name.find(|c: char| c == 'Z' || c.is_ascii_digit())?);
    let forward = match row {
        "FP" => 4.0,
        "AF" => 3.0,
        "F" => 2.0,
        "FC" | "FT" => 1.0,
        "C" | "T" => 0.0,
        "CP" | "TP" => -1.0,
        "P" => -2.0,
        "PO" => -3.0,
        "O" => -4.0,
        _ => return None,
    };
    let number: u8 = if column == "Z" { 0 } else { column.parse().ok().filter(|number| (1..=10).contains(number))? };
    // Each row runs from the midline to the ring, which it meets at electrodes 7 and 8.
    let steps_to_ring = if f64::abs(forward) == 4.0 { 1.0 } else { 4.0 };
    let outward = f64::from(number.div_ceil(2)) / steps_to_ring;
    let (ring_y, ring_x) = sincos((forward * DEGREES_PER_ROW).to_radians());
    let midline_y = forward / 4.0;
    let side = if number % 2 == 1 { -1.0 } else { 1.0 };

    let x = side * outward * ring_x;
    let y = midline_y + outward * outward * (ring_y - midline_y);
    (outward <= OUTERMOST).then_some((x, y))
}

/// Each channel's place on the unit sphere. Declared locations and labels have different axes, so all places come
/// from the one that has more.
pub fn on_sphere(channels: &[&Channel]) -> Vec<Option<[f64; 3]>> {
    let count = |places: &[Option<[f64; 3]>]| places.iter().flatten().count();
    let labelled = by_labels(channels, FRAC_PI_2);
    by_locations(channels).filter(|located| count(located) >= count(&labelled)).unwrap_or(labelled)
}

/// The same with x to the right, y to the nose and z up, where the equator runs through nose and ears. Locations are used
/// only if their axes are known, and if more electrodes have one than have a usual label.
pub fn on_head(channels: &[&Channel]) -> Vec<Option<[f64; 3]>> {
    let labelled = by_labels(channels, FRAC_PI_2 / OUTERMOST);
    let has_axes = |channel: &&&Channel| channel.details.iter().any(|detail| detail.text_of(&[AXES]) == HEAD_AXES);
    let located =
        by_locations(channels).filter(|_| channels.iter().filter(has_axes).count() > labelled.iter().flatten().count());

    // The sphere that fits the electrodes has the ring for its equator.
    let raised = |[right, forward, up]: [f64; 3]| {
        let from_vertex = acos(up.clamp(-1.0, 1.0)) / OUTERMOST;
        let azimuth = atan2(forward, right);
        [sin(from_vertex) * cos(azimuth), sin(from_vertex) * sin(azimuth), cos(from_vertex)]
    };
    located.map_or(labelled, |places| places.into_iter().map(|place| place.map(raised)).collect())
}

/// The ring lies `ring_angle` from the vertex. A bipolar montage, whose references differ, samples no one field and so
/// gets no places.
fn by_labels(channels: &[&Channel], ring_angle: f64) -> Vec<Option<[f64; 3]>> {
    let references = channels.iter().filter_map(|channel| position_of_name(names(&channel.label).get(1)?));
    let is_bipolar = references.clone().zip(references.skip(1)).any(|(a, b)| a != b);

    let place = |channel: &&Channel| {
        let (x, y) = position(&channel.label).filter(|_| !is_bipolar)?;
        let (across, up) = sincos(hypot(x, y) * ring_angle);
        let (forward, right) = sincos(atan2(y, x));
        Some([across * right, across * forward, up])
    };
    channels.iter().map(place).collect()
}

/// Directions from the centre c of the sphere that fits best: |p|² = 2 c · p + k, by least squares.
fn by_locations(channels: &[&Channel]) -> Option<Vec<Option<[f64; 3]>>> {
    let locations: Vec<_> = channels.iter().map(|channel| location(channel)).collect();
    let mut normal = Matrix4::zeros();
    let mut moments = Vector4::zeros();
    for point in locations.iter().flatten() {
        let row = (2.0 * point).push(1.0);
        normal += row * row.transpose();
        moments += row * point.norm_squared();
    }

    let centre = normal.cholesky()?.solve(&moments).xyz();
    let direction = |point: Vector3<f64>| Some((point - centre).normalize()).filter(|unit| unit.sum().is_finite());
    Some(locations.into_iter().map(|point| Some(direction(point?)?.into())).collect())
}

/// As LSL and XDF declare it. Senders write zeros or NaN for an electrode that has none.
pub fn location(channel: &Channel) -> Option<Vector3<f64>> {
    let location = channel.details.iter().find(|detail| detail.is("location"))?;
    let [x, y, z] = ["X", "Y", "Z"].map(|axis| location.text_of(&[axis]).parse().ok());
    Some(Vector3::new(x?, y?, z?)).filter(|point: &Vector3<f64>| point.norm().is_normal())
}

/// The detail of a channel that [`on_head`] can use: a place whose x is to the right, y to the nose and z up.
pub fn head_location_detail(place: [f64; 3]) -> Element {
    let mut detail = location_detail(place);
    detail.children.push(Element::leaf(AXES, HEAD_AXES));
    detail
}

/// The detail of a channel that [`location`] reads.
pub fn location_detail(place: [f64; 3]) -> Element {
    let axes = ["X", "Y", "Z"].into_iter().zip(place);
    Element::group("location", axes.map(|(axis, value)| Element::leaf(axis, value.to_string())).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn labels_give_places_on_the_sphere_unless_the_montage_is_bipolar() {
        let places = |labels: [&str; 3]| on_sphere(&labels.map(Channel::eeg).each_ref());
        let found = places(["Cz-A1", "T8-A2", "ch3"]);
        assert_eq!([found[0], found[2]], [Some([0.0, 0.0, 1.0]), None]);
        assert!(found[1].is_some_and(|[right, ..]| right > 0.999));
        assert_eq!(places(["Fp1-F7", "F7-T7", "T7-P7"]), [None; 3]);
    }

    #[test]
    fn declared_locations_become_directions_from_the_centre_of_the_head() {
        let directions = [[1.0, 0.0, 0.0], [-1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0], [0.0, -0.6, 0.8]];
        let channels = directions.map(|direction: [f64; 3]| Channel {
            details: vec![location_detail(direction.map(|value| 20.0 + 90.0 * value))],
            ..Channel::eeg("E")
        });
        for (found, expected) in on_sphere(&channels.each_ref()).into_iter().zip(directions) {
            assert!((Vector3::from(found.unwrap()) - Vector3::from(expected)).norm() < 1e-9);
        }
    }

    #[test]
    fn places_the_usual_electrodes() {
        assert_eq!(
            ["Cz..", "T3", "EEG Oz-REF", "ch1", "F11"].map(position),
            [Some((0.0, 0.0)), Some((-1.0, 0.0)), Some((0.0, -1.0)), None, None]
        );
        assert!(position("Fp2").is_some_and(|(x, y)| x > 0.3 && y > 0.9));
    }
}
