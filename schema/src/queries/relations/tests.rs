use super::must::{Classes, Member};
use super::strict::{
    Distance, Infeasible, Kind, Layout, Object, Origin, Phase, Placement, Reason, Rule,
};
use super::*;

fn random_distance(rng: &mut fastrand::Rng) -> Distance {
    let least = rng.i64(-12..12);
    let most = least + rng.i64(0..20) * rng.i64(0..2);
    let modulus = if least == most { 1 } else { rng.u32(1..9) };
    Distance {
        anchor: 0,
        least: (least == most || rng.bool()).then_some(least),
        most: (least == most || rng.bool()).then_some(most),
        modulus,
        residue: rng.u32(0..modulus),
        hole: (least != most && rng.bool()).then(|| rng.i64(-6..6)),
        why: [rng.u32(0..2), rng.u32(0..2)],
    }
}

fn random_layout(rng: &mut fastrand::Rng) -> Layout {
    let mut place = || Placement {
        origin: 0,
        floor: rng.u64(0..4),
        ceiling: rng.bool().then(|| rng.u32(4..9)),
        room: rng.u32(0..3),
        phase: Phase::aligned(rng.u32(1..3)),
        alive_at: rng.bool().then_some(1),
        written: rng.u32(0..3),
        distances: vec![random_distance(rng)],
    };
    let reason = |rule, caller| Reason {
        rule,
        caller,
        instruction: 7,
    };
    let chain = vec![reason(Rule::Branch, None), reason(Rule::Callers, Some(3))];
    Layout {
        address_bits: 64,
        objects: vec![Object {
            kind: Kind::Stack,
            site: 2,
            size: Some(0),
            exposed: 1,
            changes: vec![0, 2],
        }],
        origins: vec![Origin {
            objects: vec![0],
            born: Some(0),
            least_size: 8,
        }],
        chains: vec![Vec::new(), chain],
        places: vec![place(), place()],
        subjects: vec![(Subject::Argument(0), 0), (Subject::Instruction(4), 1)],
        infeasible: vec![Infeasible {
            branch: 1,
            target: 2,
            why: 1,
        }],
    }
}

fn classes() -> Classes {
    let operand = Subject::Operand {
        instruction: 4,
        operand: 1,
    };
    let subjects = [Subject::Argument(1), operand, Subject::Variable(2)];
    let member = |(subject, class)| Member {
        subject,
        class,
        rule: must::Rule::Affine,
    };
    let (variable, offset) = (2, -8);
    Classes {
        members: subjects.into_iter().zip([0, 1, 0]).map(member).collect(),
        fixed: vec![
            Some(Fixed::Variable { variable, offset }),
            Some(Fixed::Cell { object: 9, offset }),
        ],
    }
}

fn values(distance: Distance) -> impl Iterator<Item = i64> + Clone {
    (distance.least.unwrap_or(-60)..=distance.most.unwrap_or(60)).filter(move |&value| {
        value.rem_euclid(distance.modulus.into()) == i64::from(distance.residue)
            && distance.hole != Some(value)
    })
}

#[test]
fn records_survive_encoding() {
    assert_eq!(Classes::decode(&classes().encode()), Ok(classes()));
    for seed in 0..200 {
        let layout = random_layout(&mut fastrand::Rng::with_seed(seed));
        assert_eq!(Layout::decode(&layout.encode()), Ok(layout));
    }
}

#[test]
fn accesses_called_apart_overlap_at_no_allowed_distance() {
    let mut proofs = 0;
    for seed in 0..5000 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let layout = random_layout(&mut rng);
        let relations = Relations::decode(None, Some(&layout.encode())).unwrap();
        let [a, b] = [0, 1].map(|index| relations.pointer(layout.subjects[index].0));
        let (a_size, b_size) = (rng.i64(1..5), rng.i64(1..5));
        let proof = relations.compare(a, Some(a_size as u64), b, Some(b_size as u64));
        let why = relations.explain(a, Some(a_size as u64), b, Some(b_size as u64));
        assert_eq!(proof.is_some(), !why.is_empty(), "seed {seed}");
        let Some(Proof::Apart { order, .. }) = proof else {
            continue;
        };
        proofs += 1;
        for x in values(layout.places[0].distances[0]) {
            for y in values(layout.places[1].distances[0]) {
                assert!(x + a_size <= y || y + b_size <= x, "seed {seed}");
                assert!(order.is_none_or(|order| order == x.cmp(&y)), "seed {seed}");
            }
        }
    }
    assert!(proofs > 1000, "only {proofs} proofs");
}

#[test]
fn phases_miss_each_other_exactly_if_no_addresses_in_them_overlap() {
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..2000 {
        let [(a, a_size, xs), (b, b_size, ys)] = [(); 2].map(|()| {
            let (alignment, bytes) = (1 << rng.u32(..5), rng.i64(-20..20));
            let stride = rng.i64(-3..4) * 4;
            let multiples = |of: i64| (-8..8).map(move |times| times * of);
            let addresses = multiples(alignment.into())
                .flat_map(|start| multiples(stride).map(move |step| start + bytes + step))
                .flat_map(|address| [0, 16].map(|lap| address.rem_euclid(16) + lap));
            let addresses: std::collections::BTreeSet<i64> = addresses.collect();
            let phase = Phase::aligned(alignment).plus(bytes, stride);
            (phase, rng.i64(1..6), addresses)
        });
        let apart = |x: &i64| ys.iter().all(|y| x + a_size <= *y || y + b_size <= *x);
        let misses = a.misses(a_size as u64, b, b_size as u64);
        assert_eq!(
            misses,
            xs.iter().all(apart),
            "{a:?} {a_size} {b:?} {b_size}"
        );
    }
}

#[test]
fn damaged_records_are_refused_or_stay_safe_to_query() {
    let mut refused = 0;
    for seed in 0..5000 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut records = [classes().encode(), random_layout(&mut rng).encode()];
        let Record::Ints(numbers) = &mut records[rng.usize(0..2)] else {
            unreachable!("both records are lists of numbers");
        };
        let position = rng.usize(0..numbers.len());
        numbers[position] = [i64::MIN, i64::MAX, u32::MAX.into(), rng.i64(-2..70)][rng.usize(0..4)];
        match Relations::decode(Some(&records[0]), Some(&records[1])) {
            Err(_) => refused += 1,
            Ok(relations) => {
                let a = relations.pointer(Subject::Argument(0));
                let b = relations.pointer(Subject::Instruction(4));
                relations.explain(
                    a,
                    Some(1),
                    b,
                    rng.choice([Some(1), Some(u64::MAX), None]).unwrap(),
                );
                relations.fixed(relations.pointer(Subject::Argument(1)));
                relations.infeasible();
            }
        }
    }
    assert!(refused > 2000, "only {refused} refused");
}
