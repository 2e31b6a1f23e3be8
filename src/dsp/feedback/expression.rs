//! Arithmetic on the channels of a frame, compiled by recursive descent into steps on a stack.
//!
//! ```text
//! sum     = product (("+" | "-") product)*
//! product = signed (("*" | "/") signed)*
//! signed  = ("+" | "-") signed | operand ("^" signed)?
//! operand = number | word | "[" label "]" | word "(" sum ("," sum)* ")" | "(" sum ")"
//! ```

use crate::maths::{ln, log10, pow};
use crate::stats::mean;
use crate::text::{shorten, suggest};
use crate::{Error, Result, limits};

pub const MOST_CHARACTERS: usize = 2000;
pub const DEEPEST_NESTING: usize = 32;
/// An error shows so many characters on either side of its place.
const CONTEXT_CHARACTERS: usize = 30;

type OfOne = fn(f64) -> f64;
type OfTwo = fn(f64, f64) -> f64;
type OfMany = fn(&[f64]) -> f64;

const FUNCTIONS_OF_ONE: [(&str, OfOne); 4] = [("log", ln), ("log10", log10), ("sqrt", f64::sqrt), ("abs", f64::abs)];
const FUNCTIONS_OF_MANY: [(&str, OfMany); 3] = [
    ("min", |values| values.iter().copied().fold(f64::INFINITY, f64::min)),
    ("max", |values| values.iter().copied().fold(f64::NEG_INFINITY, f64::max)),
    ("mean", mean),
];
const SUMS: [(char, OfTwo); 2] = [('+', |a, b| a + b), ('-', |a, b| a - b)];
const PRODUCTS: [(char, OfTwo); 2] = [('*', |a, b| a * b), ('/', |a, b| a / b)];

#[derive(Clone, Copy)]
enum Operation {
    Number(f64),
    Channel(usize),
    OfOne(OfOne),
    OfTwo(OfTwo),
    OfMany(OfMany, usize),
}

#[derive(Clone)]
pub struct Expression {
    steps: Vec<Operation>,
    /// Each step leaves one value, so this has room for all.
    stack: Vec<f64>,
}

impl Expression {
    /// `find` gives the column of a channel's label.
    pub fn compile(text: &str, find: &dyn Fn(&str) -> Result<usize>) -> Result<Self> {
        if text.chars().count() > MOST_CHARACTERS {
            return Err(Error::new(format!("it has more than {MOST_CHARACTERS} characters"))
                .fix("split it over two `formula` nodes"));
        }
        let mut parser = Parser { text, rest: text.trim_start(), find, steps: Vec::new(), depth: 0 };
        parser.sum()?;
        if !parser.rest.is_empty() {
            let fix = "write one of + - * / ^ there, or put a label with blanks in brackets, like [Cz alpha]";
            return Err(parser.locate(Error::new("an operator is missing").fix(fix)));
        }
        Ok(Self { stack: vec![0.0; parser.steps.len()], steps: parser.steps })
    }

    /// `None` if any part has no value, as after a division by zero.
    pub fn evaluate(&mut self, frame: &[f64]) -> Option<f64> {
        let mut height = 0;
        for step in &self.steps {
            let stack = &self.stack[..height];
            let (taken, value) = match *step {
                Operation::Number(number) => (0, number),
                Operation::Channel(column) => (0, frame[column]),
                Operation::OfOne(function) => (1, function(stack[height - 1])),
                Operation::OfTwo(function) => (2, function(stack[height - 2], stack[height - 1])),
                Operation::OfMany(function, count) => (count, function(&stack[height - count..])),
            };
            if !value.is_finite() {
                return None;
            }
            height -= taken;
            self.stack[height] = value;
            height += 1;
        }
        Some(self.stack[0]).filter(|value| value.abs() <= limits::LARGEST_SAMPLE)
    }
}

struct Parser<'a> {
    text: &'a str,
    /// What has not been read yet. It never begins with a blank.
    rest: &'a str,
    find: &'a dyn Fn(&str) -> Result<usize>,
    steps: Vec<Operation>,
    depth: usize,
}

impl<'a> Parser<'a> {
    fn sum(&mut self) -> Result<()> {
        self.chain(SUMS, |parser| parser.chain(PRODUCTS, Self::signed))
    }

    /// Operands with operators between them, from left to right.
    fn chain(&mut self, operators: [(char, OfTwo); 2], operand: fn(&mut Self) -> Result<()>) -> Result<()> {
        operand(self)?;
        while let Some((_, function)) = operators.into_iter().find(|&(sign, _)| self.accept(sign)) {
            operand(self)?;
            self.steps.push(Operation::OfTwo(function));
        }
        Ok(())
    }

    fn signed(&mut self) -> Result<()> {
        if self.depth > DEEPEST_NESTING {
            let error = Error::new(format!("it is nested more than {DEEPEST_NESTING} deep"));
            return Err(self.locate(error.fix("split it over two `formula` nodes")));
        }
        self.depth += 1;
        if self.accept('-') {
            self.signed()?;
            self.steps.push(Operation::OfOne(|value| -value));
        } else if self.accept('+') {
            self.signed()?;
        } else {
            self.operand()?;
            if self.accept('^') {
                self.signed()?;
                self.steps.push(Operation::OfTwo(pow));
            }
        }
        self.depth -= 1;
        Ok(())
    }

    fn operand(&mut self) -> Result<()> {
        if self.accept('(') {
            self.sum()?;
            return self.close();
        }
        if let Some(inside) = self.rest.strip_prefix('[') {
            let unclosed = || self.locate(Error::new("a `[` is not closed").fix("end the label with `]`"));
            let (label, _) = inside.split_once(']').ok_or_else(unclosed)?;
            return self.channel(label.trim(), label.len() + 2);
        }
        if self.rest.starts_with(|c: char| c.is_ascii_digit() || c == '.') {
            return self.number();
        }

        let word = self.leading(|c| c.is_alphanumeric() || c == '_');
        if word.is_empty() {
            let fix = "write a number, a channel, a function or `(` there; a power is written with ^";
            Err(self.locate(Error::new("a value is missing").fix(fix)))
        } else if self.rest[word.len()..].trim_start().starts_with('(') {
            self.call(word)
        } else {
            self.channel(word, word.len())
        }
    }

    fn number(&mut self) -> Result<()> {
        let candidate = self.leading(|c| c.is_ascii_digit() || ".eE+-".contains(c));
        let mut longest_first = (1..=candidate.len()).rev();
        let found = longest_first.find_map(|length| Some((length, candidate[..length].parse::<f64>().ok()?)));
        let Some((length, number)) = found.filter(|(_, number)| number.is_finite()) else {
            return Err(self.locate(Error::new("this is no number").fix("write it like 0.5 or 1e-3")));
        };
        self.steps.push(Operation::Number(number));
        self.skip(length);
        Ok(())
    }

    /// `length` is that of the label as it is written.
    fn channel(&mut self, label: &str, length: usize) -> Result<()> {
        let column = (self.find)(label).map_err(|error| self.locate(error))?;
        self.steps.push(Operation::Channel(column));
        self.skip(length);
        Ok(())
    }

    fn call(&mut self, name: &str) -> Result<()> {
        let of_one = FUNCTIONS_OF_ONE.into_iter().find(|(known, _)| *known == name);
        let of_many = FUNCTIONS_OF_MANY.into_iter().find(|(known, _)| *known == name);
        if of_one.is_none() && of_many.is_none() {
            let names =
                FUNCTIONS_OF_ONE.map(|(name, _)| name).into_iter().chain(FUNCTIONS_OF_MANY.map(|(name, _)| name));
            return Err(self.locate(Error::new(format!("there is no function `{name}`")).fix(suggest(name, names))));
        }
        self.skip(name.len());
        self.accept('(');

        self.sum()?;
        let mut count = 1;
        while of_many.is_some() && self.accept(',') {
            self.sum()?;
            count += 1;
        }
        if self.rest.starts_with(',') {
            return Err(self.locate(Error::new(format!("`{name}` takes one value")).fix("write decimals with a point")));
        }
        self.steps.extend(of_one.map(|(_, function)| Operation::OfOne(function)));
        self.steps.extend(of_many.map(|(_, function)| Operation::OfMany(function, count)));
        self.close()
    }

    fn close(&mut self) -> Result<()> {
        if self.accept(')') {
            return Ok(());
        }
        let fix = "close the bracket, or put a label with blanks in square ones, like [Cz alpha]";
        Err(self.locate(Error::new("a `)` or an operator is missing").fix(fix)))
    }

    fn leading(&self, belongs: fn(char) -> bool) -> &'a str {
        &self.rest[..self.rest.find(|c| !belongs(c)).unwrap_or(self.rest.len())]
    }

    fn accept(&mut self, sign: char) -> bool {
        let is_next = self.rest.starts_with(sign);
        if is_next {
            self.skip(sign.len_utf8());
        }
        is_next
    }

    fn skip(&mut self, bytes: usize) {
        self.rest = self.rest[bytes..].trim_start();
    }

    /// Points at what is next.
    fn locate(&self, error: Error) -> Error {
        let read: Vec<char> = self.text[..self.text.len() - self.rest.len()].chars().collect();
        let before: String = read[read.len().saturating_sub(CONTEXT_CHARACTERS)..].iter().collect();
        let after = shorten(self.rest, CONTEXT_CHARACTERS);
        error.about(format_args!("character {}, at the » in `{before}»{after}`", read.len() + 1))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn compile(text: &str) -> Result<Expression> {
        let labels = ["Cz", "Cz beta", "zero"];
        let find = |label: &str| labels.iter().position(|known| *known == label).ok_or(Error::new("no such channel"));
        Expression::compile(text, &find)
    }

    fn value(text: &str) -> Option<f64> {
        compile(text).unwrap().evaluate(&[8.0, 2.0, 0.0])
    }

    #[test]
    fn operators_bind_as_in_mathematics() {
        let cases = [
            ("1 + Cz / [Cz beta] * 3 - 2 - 1", 10.0),
            ("-2^2", -4.0),
            ("2^3^2", 512.0),
            ("Cz * 2^-1", 4.0),
            ("(1+1e1)*.5-1", 4.5),
            ("mean(Cz, 1, min(3, max(4, 5)))", 4.0),
            ("sqrt(abs(1 - 10)) + log10(100) + log(1)", 5.0),
        ];
        for (text, expected) in cases {
            assert_eq!(value(text), Some(expected), "{text}");
        }
    }

    #[test]
    fn an_undefined_part_leaves_the_whole_undefined() {
        for text in ["Cz / zero", "min(1, Cz / zero)", "max(log(zero), 1)", "sqrt(-Cz)", "10^40"] {
            assert_eq!(value(text), None, "{text}");
        }
    }

    #[test]
    fn an_error_points_into_the_expression() {
        let cases = [
            ("Cz / [Pz beta]", "character 6, at the » in `Cz / »[Pz beta]`: no such channel"),
            ("Cz beta", "`Cz »beta`: an operator is missing"),
            ("log(Cz", "`log(Cz»`: a `)`"),
            ("Cz ** 2", "`Cz *»* 2`: a value is missing"),
            ("ln(Cz)", "no function `ln`"),
            ("log(1,5)", "takes one value"),
            ("", "a value is missing"),
            (&"(".repeat(100), "nested more than 32 deep"),
            (&"1+".repeat(1001), "more than 2000 characters"),
        ];
        for (text, expected) in cases {
            let message = compile(text).err().unwrap().to_string();
            assert!(message.contains(expected), "{message}");
        }
    }
}
