//! Cuts, merges and shuffles pcap files, as editcap, mergecap and a busy mirror port do.

use fastrand::Rng;

const FILE_HEADER: usize = 24;
const RECORD_HEADER: usize = 16;
const SECOND: u64 = 1_000_000;

struct Record<'a> {
    micros: u64,
    /// Both lengths, and the frame.
    rest: &'a [u8],
}

fn records(file: &[u8]) -> Vec<Record<'_>> {
    let mut records = Vec::new();
    let mut left = &file[FILE_HEADER..];
    while !left.is_empty() {
        let word = |at: usize| u32::from_le_bytes(left[at..at + 4].try_into().unwrap());
        let (record, after) = left.split_at(RECORD_HEADER + word(8) as usize);
        let micros = u64::from(word(0)) * SECOND + u64::from(word(4));
        records.push(Record { micros, rest: &record[8..] });
        left = after;
    }
    records
}

/// A stretch of a file, which may lack some packets.
fn part<'a>(file: &'a [u8], random: &mut Rng) -> Vec<Record<'a>> {
    let mut records = records(file);
    if random.bool() {
        records.drain(..random.usize(..records.len()));
    }
    if random.bool() {
        records.truncate(random.usize(1..=records.len()));
    }
    let loss = random.choice([0, 0, 5, 30]).unwrap();
    records.retain(|_| random.u8(..100) >= loss);
    records
}

/// A capture made of parts of the `files`, which are little-endian and have one link type.
pub(crate) fn mix(files: &[Vec<u8>], random: &mut Rng) -> Vec<u8> {
    let mut mixed: Vec<Record<'_>> = Vec::new();
    let mut file = &files[0];
    for at in 0..random.usize(1..=4) {
        if at == 0 || random.bool() {
            file = random.choice(files).unwrap();
        }
        let longest_delay = random.choice([1, 1000, SECOND, 20 * SECOND, 4000 * SECOND]).unwrap();
        let delay = random.u64(..longest_delay);
        for record in part(file, random) {
            mixed.push(Record { micros: record.micros + delay, ..record });
        }
    }
    if random.u8(..4) > 0 {
        mixed.sort_by_key(|record| record.micros);
    }
    if random.bool() {
        for stretch in mixed.chunks_mut(random.usize(2..40)) {
            let times: Vec<_> = stretch.iter().map(|record| record.micros).collect();
            random.shuffle(stretch);
            if random.bool() {
                for (record, time) in stretch.iter_mut().zip(times) {
                    record.micros = time;
                }
            }
        }
    }
    let mut capture = files[0][..FILE_HEADER].to_vec();
    for Record { micros, rest } in mixed {
        capture.extend(
            [micros / SECOND, micros % SECOND].map(|part| (part as u32).to_le_bytes()).concat(),
        );
        capture.extend(rest);
    }
    capture
}
