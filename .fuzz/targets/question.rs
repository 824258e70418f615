//! What any accepted question must be able to do.

use rand::SeedableRng;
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
        assert_eq!(domain.find(&domain.label(value)), Some(value));
        let _ = (domain.outline(value), domain.centre(value));
        tally.add_response(&question.mechanism().respond(Some(value), &mut rng));
    }
    if domain.size().get() <= 64 {
        let release = question.estimator().release(&tally, &NoiseSeed([1; 32]));
        let estimate = question.estimator().estimate(&release, Value(0));
        assert!(estimate.low <= estimate.estimate && estimate.estimate <= estimate.high);
    }
}
