//! The first page of the help, with the commands grouped by task.

use clap::Command;
use clap::builder::StyledStr;

const TASKS: [(&str, &[&str]); 7] = [
    ("Try it", &["demo", "synth"]),
    ("Find trees", &["extract", "info", "heights"]),
    ("Take an inventory", &["measure", "stats", "evaluate", "change"]),
    ("Suit it to your forest", &["train", "estimate"]),
    ("Run on a cluster, or every night", &["coordinator", "worker", "submit", "status", "cancel", "ingest"]),
    ("Run under a batch scheduler", &["plan", "tile", "merge"]),
    ("Set up your shell", &["completions", "manpages"]),
];

/// Clap lists all subcommands under one heading, so the list is written into the template.
pub(crate) fn grouped_by_task(command: Command) -> Command {
    let (header, literal) = (command.get_styles().get_header(), command.get_styles().get_literal());
    let width = command.get_subcommands().map(|subcommand| subcommand.get_name().len()).max().unwrap_or_default();
    let mut template = "{about-with-newline}\n{usage-heading} {usage}\n".to_owned();
    for (task, names) in TASKS {
        template += &format!("\n{header}{task}:{header:#}\n");
        for subcommand in names.iter().filter_map(|name| command.find_subcommand(name)) {
            let (name, about) = (subcommand.get_name(), subcommand.get_about().cloned().unwrap_or_default());
            template += &format!("  {literal}{name:width$}{literal:#}  {about}\n");
        }
    }
    template += &format!("\n{header}Options:{header:#}\n{{options}}\n\n");
    template += "`stipple COMMAND --help` lists the options of a command.";
    command.help_template(StyledStr::from(template))
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    #[test]
    fn every_command_is_under_one_task() {
        let command = crate::Cli::command();
        let mut commands: Vec<_> = command.get_subcommands().map(clap::Command::get_name).collect();
        let mut listed: Vec<_> = super::TASKS.iter().flat_map(|(_, names)| names.iter().copied()).collect();
        commands.sort_unstable();
        listed.sort_unstable();
        assert_eq!(listed, commands);
    }
}
