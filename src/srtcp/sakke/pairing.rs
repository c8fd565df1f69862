//! The Tate-Lichtenbaum pairing of RFC 6508 3.2, on the curve y² = x³ − 3x of RFC 6509.
//!
//! The pairing is symmetric on points of order q, and one of its two points is always the same RSK. So
//! Miller's loop runs over the RSK once, and its [`Lines`] serve every message. A line may be scaled by any
//! element of the base field, which the last division removes.

use crypto_bigint::modular::{ConstMontyForm, ConstMontyParams};
use crypto_bigint::{U1024, const_monty_params};
use zeroize::{Zeroize, Zeroizing};

const_monty_params!(
    Prime,
    U1024,
    "997abb1f0a563fda65c61198dad0657a416c0ce19cb48261be9ae358b3e01a2e\
     f40aab27e2fc0f1b228730d531a59cb0e791b39ff7c88a19356d27f4a666a6d0\
     e26c6487326b4cd4512ac5cd65681ce1b6aff4a831852a82a7cf3c521c3c09aa\
     9f94d6af56971f1ffce3e82389857db080c5df10ac7ace87666d807afea85feb"
);

/// An integer modulo the prime.
type Element = ConstMontyForm<Prime, { U1024::LIMBS }>;

const ELEMENT_OCTETS: usize = 128;
pub(super) const POINT_OCTETS: usize = 1 + 2 * ELEMENT_OCTETS;
const UNCOMPRESSED: u8 = 4;

fn prime() -> U1024 {
    **Prime::PARAMS.modulus()
}

fn element(octets: &[u8]) -> Option<Element> {
    let integer = U1024::from_be_slice(octets);
    (integer < prime()).then(|| Element::new(&integer))
}

fn tripled(value: Element) -> Element {
    value.double() + value
}

/// A point on the curve. It may be a key, so it is wiped on drop.
#[derive(Clone)]
pub(super) struct Point {
    x: Element,
    y: Element,
}

impl Point {
    /// From the octet 04, x and y. `None` if that is not on the curve.
    pub(super) fn read(octets: &[u8]) -> Option<Self> {
        if octets.len() != POINT_OCTETS || octets[0] != UNCOMPRESSED {
            return None;
        }
        let (x, y) = octets[1..].split_at(ELEMENT_OCTETS);
        let point = Self { x: element(x)?, y: element(y)? };
        (point.y.square() == point.x.square() * point.x - tripled(point.x)).then_some(point)
    }
}

impl Drop for Point {
    fn drop(&mut self) {
        self.x.zeroize();
        self.y.zeroize();
    }
}

/// `real` + i · `imaginary`, where i² = −1.
struct Complex {
    real: Element,
    imaginary: Element,
}

impl Complex {
    fn squared(&self) -> Self {
        let Self { real, imaginary } = *self;
        Self {
            real: (real + imaginary) * (real - imaginary),
            imaginary: (real * imaginary).double(),
        }
    }

    fn times_i_plus(&self, other: Element) -> Self {
        Self {
            real: self.real * other - self.imaginary,
            imaginary: self.imaginary * other + self.real,
        }
    }
}

/// A line, whose value at the image of the point (x, y) is `slope` · x + `offset` + i · `scale` · y.
struct Line {
    slope: Element,
    offset: Element,
    scale: Element,
}

/// The point (x / z², y / z³), so that no step divides. Once one would divide by zero, z is zero for good.
struct Multiple {
    x: Element,
    y: Element,
    z: Element,
}

impl Multiple {
    /// Doubles it, and returns its tangent.
    fn double(&mut self) -> Line {
        let Self { x, y, z } = *self;
        let z_squared = z.square();
        let twice_y_squared = y.square().double();
        let rise = tripled((x - z_squared) * (x + z_squared));
        let scaled_x = (x * twice_y_squared).double();
        self.x = rise.square() - scaled_x.double();
        self.y = rise * (scaled_x - self.x) - twice_y_squared.square().double();
        self.z = (y * z).double();
        Line {
            slope: rise * z_squared,
            offset: rise * x - twice_y_squared,
            scale: self.z * z_squared,
        }
    }

    /// Adds `point`, and returns the line through both.
    fn add(&mut self, point: &Point) -> Line {
        let Self { x, y, z } = *self;
        let z_squared = z.square();
        let run = point.x * z_squared - x;
        let rise = point.y * z_squared * z - y;
        let run_squared = run.square();
        let run_cubed = run_squared * run;
        let scaled_x = x * run_squared;
        self.x = rise.square() - run_cubed - scaled_x.double();
        self.y = rise * (scaled_x - self.x) - y * run_cubed;
        self.z = z * run;
        Line { slope: rise, offset: rise * point.x - point.y * self.z, scale: self.z }
    }
}

impl Drop for Multiple {
    fn drop(&mut self) {
        self.x.zeroize();
        self.y.zeroize();
        self.z.zeroize();
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Step {
    Double,
    Add,
    Subtract,
}

/// The steps that multiply a point by q − 1.
fn steps() -> impl Iterator<Item = Step> {
    // The order q is (p + 1) / 4, so q − 1 is p / 4, rounded down.
    let factor = prime().shr_vartime(2);
    // The bits of 3n less those of n spell 2n with digits −1, 0 and 1, of which two thirds are 0.
    let thrice = factor.shl_vartime(1).wrapping_add(&factor);
    (1..thrice.bit_width() - 1).rev().flat_map(move |bit| {
        let digit = match (thrice.bit_vartime(bit), factor.bit_vartime(bit)) {
            (true, false) => Some(Step::Add),
            (false, true) => Some(Step::Subtract),
            _ => None,
        };
        [Step::Double].into_iter().chain(digit)
    })
}

/// For each step over one point, the slope and the offset of its line at a scale of 1. They give the
/// point away, so they are wiped on drop.
pub(super) struct Lines(Zeroizing<Vec<[Element; 2]>>);

impl Lines {
    /// `None` if the point's order is so small that the loop meets a zero divisor.
    pub(super) fn over(point: &Point) -> Option<Self> {
        let count = steps().count();
        let mut lines = Zeroizing::new(Vec::with_capacity(count));
        // Each scale, and the product of those before it: one division then serves them all.
        let mut scales = Zeroizing::new(Vec::with_capacity(count));
        let mut product = Zeroizing::new(Element::ONE);
        let mut multiple = Multiple { x: point.x, y: point.y, z: Element::ONE };
        let negated = Point { x: point.x, y: -point.y };
        for step in steps() {
            let Line { slope, offset, scale } = match step {
                Step::Double => multiple.double(),
                Step::Add => multiple.add(point),
                Step::Subtract => multiple.add(&negated),
            };
            lines.push([slope, offset]);
            scales.push([scale, *product]);
            *product *= scale;
        }
        let mut inverse = Zeroizing::new(product.invert().into_option()?);
        for (line, &[scale, before]) in lines.iter_mut().zip(scales.iter()).rev() {
            let own = *inverse * before;
            *line = line.map(|coefficient| coefficient * own);
            *inverse *= scale;
        }
        Some(Self(lines))
    }

    /// The pairing with `public` as RFC 6508 writes it, in one element. `None` for a point that has no
    /// part of order q, with which the RFC's own loop meets a zero divisor.
    pub(super) fn pair(&self, public: &Point) -> Option<Zeroizing<[u8; ELEMENT_OCTETS]>> {
        // Each line is divided by y, which leaves its imaginary part 1 and saves a multiplication.
        let by_y = public.y.invert().into_option()?;
        let x_by_y = public.x * by_y;
        let mut value = Complex { real: Element::ONE, imaginary: Element::ZERO };
        for (step, [slope, offset]) in steps().zip(self.0.iter()) {
            if step == Step::Double {
                value = value.squared();
            }
            value = value.times_i_plus(Element::lincomb(&[(*slope, x_by_y), (*offset, by_y)]));
        }
        let Complex { real, imaginary } = value.squared().squared();
        let quotient = Zeroizing::new(imaginary * real.invert().into_option()?);
        (*quotient != Element::ZERO)
            .then(|| Zeroizing::new(quotient.retrieve().to_be_bytes().into()))
    }
}
