//! A deployment file or a descriptor, which other operators write.

#![no_main]

use xyz_net::DeploymentFile;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let checked =
        DeploymentFile::parse(&String::from_utf8_lossy(data)).and_then(|file| file.check());
    match checked {
        Ok(deployment) => assert!((2..=8).contains(&deployment.aggregators().len())),
        Err(problem) => assert!(!problem.contains('\u{1b}'), "{problem:?}"),
    }
});
