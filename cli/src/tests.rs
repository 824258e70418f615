use super::*;

#[test]
fn every_command_is_well_formed_and_shows_examples() {
    Cli::command().debug_assert();
    for command in Cli::command().get_subcommands() {
        let examples = command.get_after_help().map(ToString::to_string).unwrap_or_default();
        assert!(
            examples.contains(&format!("xyz {}", command.get_name())),
            "{}",
            command.get_name()
        );
    }
}
