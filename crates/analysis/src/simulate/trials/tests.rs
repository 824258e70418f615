use xyz_core::{
    domain::DomainSpec,
    query::{QuerySpec, Question},
};

use super::*;

#[test]
fn threads_share_out_the_trials_without_loss_or_repeat() {
    let question = Question::new(QuerySpec::new("test", DomainSpec::Binary {})).unwrap();
    let (estimator, census) = (question.estimator(), Census { counts: vec![40], outside: 60 });
    for trials in [1, 51] {
        let one_by_one: Vec<_> = (0..trials)
            .map(|n| estimator.estimate(&estimator.simulate(&census, 9, n.into()), Value(0)))
            .collect();
        let mean =
            |of: fn(&Estimate) -> f64| one_by_one.iter().map(of).sum::<f64>() / f64::from(trials);
        let found = run(estimator, &census, trials, 9, &ProgressBar::hidden())[0];
        assert!((found.mean - mean(|e| e.estimate)).abs() < 1e-9);
        assert!((found.rmse - mean(|e| (e.estimate - 40.0).powi(2)).sqrt()).abs() < 1e-9);
        assert_eq!(found.coverage, mean(|e| e.covers(40.0).into()));
    }
}
