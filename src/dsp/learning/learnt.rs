//! What a node has learnt about a head, apart from its settings, its scratch and its latest samples.
//!
//! A struct names the fields that hold it with [`learnt!`]. They are then saved and loaded as flat arrays of numbers,
//! each under the path of its field. The items of a list share one array for each field.

use std::collections::{BTreeMap, VecDeque};

use crate::dsp::linear::lanes::{LaneBuffer, Real};
use crate::dsp::linear::matrix::Matrix;

pub type Arrays = BTreeMap<String, VecDeque<f64>>;

pub trait Learnt {
    /// Hands over its numbers to be read or replaced. They are equally many at all times, and in the same order.
    fn visit(&mut self, visitor: &mut Visitor);
}

/// Where a state that is loaded comes from.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub enum Origin {
    /// An earlier run. It may be of another day, or even of another head, so nodes must be able to outgrow it.
    #[default]
    OtherRecording,
    SameRecording,
}

/// Declares which fields of a struct hold what it has learnt. Their names are part of the format of a saved state.
/// A method after `then` is called once a state of another recording has been loaded.
macro_rules! learnt {
    ($type:ty: $($field:ident),+ $(; then $doubt:ident)?) => {
        impl $crate::dsp::learning::learnt::Learnt for $type {
            fn visit(&mut self, visitor: &mut $crate::dsp::learning::learnt::Visitor) {
                $(visitor.field(stringify!($field), &mut self.$field);)+
                $(if visitor.loads_other_recording() {
                    self.$doubt();
                })?
            }
        }
    };
}
pub(crate) use learnt;

pub struct Visitor {
    /// `None` while saving.
    origin: Option<Origin>,
    path: String,
    arrays: Arrays,
}

impl Visitor {
    pub fn is_loading(&self) -> bool {
        self.origin.is_some()
    }

    pub fn loads_other_recording(&self) -> bool {
        self.origin == Some(Origin::OtherRecording)
    }

    pub fn field(&mut self, name: &str, value: &mut (impl Learnt + ?Sized)) {
        let length = self.path.len();
        self.path += "/";
        self.path += name;
        value.visit(self);
        self.path.truncate(length);
    }

    fn numbers<T: Real>(&mut self, numbers: &mut [T]) {
        let array = self.arrays.entry(self.path.clone()).or_default();
        if self.origin.is_some() {
            numbers.fill_with(|| T::rounded(array.pop_front().unwrap_or_default()));
        } else {
            array.extend(numbers.iter().map(|&number| number.into()));
        }
    }

    fn number(&mut self, number: f64) -> f64 {
        let mut numbers = [number];
        self.numbers(&mut numbers);
        numbers[0]
    }
}

pub fn save(node: &mut dyn Learnt) -> Arrays {
    let mut visitor = Visitor { origin: None, path: String::new(), arrays: Arrays::new() };
    node.visit(&mut visitor);
    visitor.arrays
}

/// Returns whether the arrays have the node's names and lengths. If not, the node stays as it was.
pub fn load(node: &mut dyn Learnt, arrays: &Arrays, origin: Origin) -> bool {
    let shape = |arrays: &Arrays| arrays.iter().map(|(path, array)| (path.clone(), array.len())).collect::<Vec<_>>();
    let fits = shape(&save(node)) == shape(arrays);
    if fits {
        node.visit(&mut Visitor { origin: Some(origin), path: String::new(), arrays: arrays.clone() });
    }
    fits
}

impl Learnt for f64 {
    fn visit(&mut self, visitor: &mut Visitor) {
        *self = visitor.number(*self);
    }
}

impl Learnt for f32 {
    fn visit(&mut self, visitor: &mut Visitor) {
        *self = visitor.number(f64::from(*self)) as f32;
    }
}

impl Learnt for usize {
    fn visit(&mut self, visitor: &mut Visitor) {
        *self = visitor.number(*self as f64) as usize;
    }
}

impl Learnt for bool {
    fn visit(&mut self, visitor: &mut Visitor) {
        *self = visitor.number(f64::from(*self)) != 0.0;
    }
}

impl<T: Learnt> Learnt for Vec<T> {
    fn visit(&mut self, visitor: &mut Visitor) {
        for item in self {
            item.visit(visitor);
        }
    }
}

impl<T: Learnt, const LENGTH: usize> Learnt for [T; LENGTH] {
    fn visit(&mut self, visitor: &mut Visitor) {
        for item in self {
            item.visit(visitor);
        }
    }
}

/// For a part that the settings leave out or put in, and not for a value that comes and goes.
impl<T: Learnt> Learnt for Option<T> {
    fn visit(&mut self, visitor: &mut Visitor) {
        if let Some(part) = self {
            part.visit(visitor);
        }
    }
}

impl<T: Real> Learnt for Matrix<T> {
    fn visit(&mut self, visitor: &mut Visitor) {
        for row in 0..self.rows() {
            visitor.numbers(self.row_mut(row));
        }
    }
}

impl Learnt for LaneBuffer {
    fn visit(&mut self, visitor: &mut Visitor) {
        visitor.numbers(self.as_flattened_mut());
    }
}
