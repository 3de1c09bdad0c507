use super::*;

fn random_span(rng: &mut fastrand::Rng) -> Span {
    let low = rng.i64(-3..6);
    let span = Span::scaled(low, low + rng.i64(0..5), 4 * rng.i64(0..4));
    match rng.u8(0..8) {
        0 => span.widened(),
        1 => span.modulo(8),
        2 | 3 => span.near(Fence::new(0, 8 * rng.i64(1..4))).unwrap_or(span),
        _ => span,
    }
}

fn random_set(rng: &mut fastrand::Rng, sets: &mut Sets) -> Set {
    let address = |_| (ObjectId::new(rng.usize(..3)), random_span(rng));
    sets.of((0..12).map(address))
}

#[test]
fn moving_a_set_gives_the_set_of_its_moved_addresses() {
    let (mut rng, mut sets) = (fastrand::Rng::with_seed(1), Sets::default());
    for _ in 0..3000 {
        let set = random_set(&mut rng, &mut sets);
        let by = Span::at([4, -8, 24, 60, 1 << 26, -(1 << 29)][rng.usize(..6)]);
        let each = Vec::from_iter(sets.addresses(set).map(|it| (it.0, it.1.stepped(by))));
        let by = sets.span_id(by);
        assert_eq!(sets.moved(set, by), sets.of(each));
    }
}

#[test]
fn replacing_groups_gives_the_set_of_all_the_parts() {
    let (mut rng, mut sets) = (fastrand::Rng::with_seed(1), Sets::default());
    for _ in 0..3000 {
        let set = random_set(&mut rng, &mut sets);
        let groups = sets.views(set);
        let part = |(span, objects)| match rng.u8(..4) {
            0 => Set::EMPTY,
            1 => sets.at(objects, random_span(&mut rng)),
            _ => sets.at(objects, span),
        };
        let parts = Vec::from_iter(groups.into_iter().map(part));
        let each = Vec::from_iter(parts.iter().flat_map(|&it| sets.addresses(it)));
        assert_eq!(sets.replace_groups(set, &parts), sets.of(each));
    }
}
