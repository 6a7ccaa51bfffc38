use proptest::collection::{hash_set, vec};
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

use super::*;

const NUMBER: u64 = 5;

fn words(words: &[u64]) -> Vec<u8> {
    bytemuck::cast_slice(words).to_vec()
}

fn text(text: &str) -> Vec<u8> {
    [words(&[text.len() as u64]), text.into()].concat()
}

fn message(status: u64, body: &[u8]) -> Vec<u8> {
    [&words(&[status, NUMBER, body.len() as u64]), body].concat()
}

fn describe(description: &Description) -> Vec<u8> {
    let Description {
        shape,
        observables,
        fields,
        ..
    } = description;
    let mut counts = vec![1, shape.len() as u64];
    counts.extend(shape.iter().map(|&length| length as u64));
    counts.push(observables.len() as u64);
    let mut body = words(&counts);
    body.extend(observables.iter().flat_map(|name| text(name)));
    if *fields > 0 {
        body.extend(words(&[*fields as u64]));
    }
    message(0, &body)
}

/// Reads `bytes` as the reply to a request for three steps, and checks that no buffer is huge.
fn read<T>(mut bytes: &[u8], how: impl FnOnce(Reply) -> Result<T, Failure>) -> Result<T, Failure> {
    let mut receive = |buffer: &mut [u8]| {
        assert!(buffer.len() as u64 <= LONGEST_TEXT);
        std::io::Read::read_exact(&mut bytes, buffer).or(broken("cut short"))
    };
    how(Reply {
        receive: &mut receive,
        number: NUMBER,
        steps: 3,
    })
}

fn description(bytes: &[u8]) -> Result<Description, Failure> {
    read(bytes, |reply| reply.description(1))
}

fn descriptions() -> impl Strategy<Value = Description> {
    (vec(1..40usize, 1..5), hash_set(".{1,9}", 0..4), 0..3usize).prop_map(
        |(shape, names, fields)| {
            let mut observables = Vec::from_iter(names);
            observables.sort();
            Description {
                shape,
                observables,
                fields,
                components: None,
            }
        },
    )
}

#[test]
fn each_breach_of_the_protocol_is_named() {
    let done = |body: &[u64]| message(0, &words(body));
    let outlined = |counts: &[u64]| done(&[&[1, 1, 1, 0, 0, 0], counts].concat());
    for (bytes, expected) in [
        (words(&[0, 4, 0]), "replied to request 4, not 5"),
        (words(&[9, NUMBER, 0]), "unknown status 9"),
        (words(&[2, NUMBER, u64::MAX]), "the limit is 1048576"),
        (done(&[2, 1, 1, 0]), "version 2, not 1"),
        (done(&[1, 2, 3, 0, 0]), "[3, 0] holds no values"),
        (done(&[1, 2, 1 << 40, 1 << 40, 0]), "values in a state"),
        (done(&[1, 1, 1, 1, 0]), "empty or repeated"),
        (done(&[1, 1, 1, 1, u64::MAX]), "ends inside a field"),
        (done(&[1, 1, 1, 0, 257]), "257 fields"),
        (outlined(&[0, 0, 9, 4, 0, 0, 0]), "4 dimensions"),
        (outlined(&[0; 8]), "8 bytes after the last field"),
    ] {
        let result = description(&bytes);
        let named = matches!(&result, Err(Failure::Protocol(how)) if how.contains(expected));
        assert!(named, "{expected}: {result:?}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 4000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_description_is_read_whole_or_not_at_all(sent in descriptions(), cut: Index) {
        let bytes = describe(&sent);
        prop_assert_eq!(description(&bytes), Ok(sent));
        prop_assert!(description(&bytes[..cut.index(bytes.len())]).is_err());
    }

    #[test]
    fn numbers_keep_their_bits_and_must_be_as_many_as_asked(
        bits in vec(any::<u64>(), 0..6),
        sizes in (1..4usize, 0..3usize),
    ) {
        let (mut state, mut rows) = (vec![0.0; sizes.0], vec![0.0; sizes.1]);
        let bytes = message(0, &words(&bits));
        let result = read(&bytes, |reply| reply.numbers(&mut [&mut state, &mut rows]));
        prop_assert_eq!(result.is_ok(), bits.len() == sizes.0 + sizes.1);
        prop_assert!(result.is_err() || state.iter().chain(&rows).map(|x| x.to_bits()).eq(bits));
    }

    #[test]
    fn a_failure_keeps_its_message_and_only_a_step_that_exists(step in 0..6u64, said in ".{0,20}") {
        let bytes = message(1, &[words(&[step]), text(&said)].concat());
        let error = Error::step_failed(said);
        let expected = if step < 3 { error.at_step(step as usize) } else { error };
        prop_assert_eq!(description(&bytes), Err(Failure::Reported(expected)));
    }

    #[test]
    fn fuzzed_replies_end_in_an_error_or_a_usable_result(
        sent in descriptions(),
        flips in vec((any::<Index>(), any::<u8>()), 0..3),
        edges in vec((any::<Index>(), select(vec![0, 1, 2, 4, 1 << 20, 1 << 32, u64::MAX])), 0..3),
        noise in vec(any::<u8>(), 0..64),
    ) {
        let mut bytes = [describe(&sent), noise].concat();
        for (at, byte) in flips {
            *at.get_mut(&mut bytes) = byte;
        }
        for (at, word) in edges {
            *at.get_mut(bytes.as_chunks_mut().0) = word.to_ne_bytes();
        }
        if let Ok(Description { shape, observables, .. }) = description(&bytes) {
            prop_assert!((1..=MOST_VALUES as usize).contains(&shape.iter().product()));
            prop_assert!(observables.iter().all(|name| !name.is_empty()));
        }
        if read(&bytes, |reply| reply.numbers(&mut [&mut [0.0; 4]])).is_ok() {
            prop_assert_eq!(&bytes[..HEADER_BYTES], words(&[0, NUMBER, 32]));
        }
    }
}
