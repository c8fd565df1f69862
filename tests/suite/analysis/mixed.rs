//! Captures that were cut, merged and shuffled. Whatever they show, the analysis runs to their end.

use fastrand::Rng;
use mcpt::Trace;
use mcpt::trace::Options;
use proptest::prelude::*;

use crate::support::mixing::mix;
use crate::support::programs::stored_captures;

#[test]
fn any_mix_of_the_stored_captures_is_analysed_to_its_end() {
    let files: Vec<_> = stored_captures().iter().map(|path| std::fs::read(path).unwrap()).collect();
    proptest!(crate::seeded(30_000), |(seed in any::<u64>().no_shrink())| {
        let capture = mix(&files, &mut Rng::with_seed(seed));
        let trace = Trace::read(&capture[..], Options::new())?;
        let in_calls: u64 = trace.calls().iter().map(|call| call.messages).sum();
        prop_assert!(in_calls <= trace.messages().count() as u64);
        prop_assert!(trace.requests().is_sorted_by_key(|request| request.frame));
    });
}
