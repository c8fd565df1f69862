//! The Tate-Lichtenbaum pairing of RFC 6508 3.2, on the curve y² = x³ − 3x of RFC 6509.
//!
//! Only the public point steers the loop. Its multiples are kept in Jacobian coordinates, so that no
//! step divides. That scales each line by an element of the base field, which the last division removes.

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

    fn times(&self, other: &Self) -> Self {
        let reals = self.real * other.real;
        let imaginaries = self.imaginary * other.imaginary;
        let all = (self.real + self.imaginary) * (other.real + other.imaginary);
        Self { real: reals - imaginaries, imaginary: all - reals - imaginaries }
    }
}

/// The point (x / z², y / z³). Once a step would divide by zero, z is zero for good.
struct Multiple {
    x: Element,
    y: Element,
    z: Element,
}

impl Multiple {
    /// Doubles it, and returns the value of its tangent at the image of `at`.
    fn double(&mut self, at: &Point) -> Complex {
        let Self { x, y, z } = *self;
        let z_squared = z.square();
        let twice_y_squared = y.square().double();
        let rise = tripled((x - z_squared) * (x + z_squared));
        let scaled_x = (x * twice_y_squared).double();
        self.x = rise.square() - scaled_x.double();
        self.y = rise * (scaled_x - self.x) - twice_y_squared.square().double();
        self.z = (y * z).double();
        Complex {
            real: rise * (at.x * z_squared + x) - twice_y_squared,
            imaginary: at.y * self.z * z_squared,
        }
    }

    /// Adds `point`, and returns the value of the line through both at the image of `at`.
    fn add(&mut self, point: &Point, at: &Point) -> Complex {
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
        Complex { real: rise * (at.x + point.x) - point.y * self.z, imaginary: at.y * self.z }
    }
}

/// The pairing as RFC 6508 writes it, in one element. `None` if it meets a zero divisor.
pub(super) fn pairing(public: &Point, secret: &Point) -> Option<Zeroizing<[u8; ELEMENT_OCTETS]>> {
    // The order q is (p + 1) / 4, so q − 1 is p / 4, rounded down.
    let steps = prime().shr_vartime(2);
    let mut value = Complex { real: Element::ONE, imaginary: Element::ZERO };
    let mut multiple = Multiple { x: public.x, y: public.y, z: Element::ONE };
    // The bits of 3n less those of n spell 2n with digits −1, 0 and 1, of which two thirds are 0.
    let thrice = steps.shl_vartime(1).wrapping_add(&steps);
    let negated = Point { x: public.x, y: -public.y };
    for bit in (1..thrice.bit_width() - 1).rev() {
        value = value.squared().times(&multiple.double(secret));
        match (thrice.bit_vartime(bit), steps.bit_vartime(bit)) {
            (true, false) => value = value.times(&multiple.add(public, secret)),
            (false, true) => value = value.times(&multiple.add(&negated, secret)),
            _ => {}
        }
    }
    if multiple.z == Element::ZERO {
        return None;
    }
    let Complex { real, imaginary } = value.squared().squared();
    let quotient = Zeroizing::new(imaginary * real.invert().into_option()?);
    Some(Zeroizing::new(quotient.retrieve().to_be_bytes().into()))
}
