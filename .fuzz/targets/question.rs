//! What any accepted question must be able to do.

use rand::SeedableRng;
use xyz_core::domain::Observation;
use xyz_core::estimate::Tally;
use xyz_core::noise::NoiseSeed;
use xyz_core::privacy::Statement;
use xyz_core::query::Question;
use xyz_core::{Parties, Value};

pub fn exercise(question: &Question) {
    let (domain, mut rng) = (question.domain(), rand_chacha::ChaCha8Rng::seed_from_u64(1));
    Statement::new(question, Parties::new(3).unwrap());
    let mut tally = Tally::new(domain.size());
    for value in [Value(0), Value(domain.size().get() as u32 - 1)] {
        // In a cross, two values whose own labels hold a `/` may share a label.
        let found = domain.find(&domain.label(value));
        assert!(found == Some(value) || (found.is_some() && !domain.axes().is_empty()));
        tally.add_response(&question.mechanism().respond(Some(value), &mut rng));
    }
    for part in domain.parts() {
        let _ = (part.outline(Value(0)), part.bounds());
        part.centre(Value(0)).map(|at| part.locate_all(&[Observation::Position(at)], Some(90.0)));
    }
    if domain.size().get() <= 64 {
        let release = question.estimator().release(&tally, &NoiseSeed([1; 32]));
        let estimate = question.estimator().estimate(&release, Value(0));
        assert!(estimate.low <= estimate.estimate && estimate.estimate <= estimate.high);
    }
}
