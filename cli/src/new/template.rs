//! What `lockstep new` can start from. To add a template, put its files in `templates/` and a row in [`TEMPLATES`].

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};

/// In files and commands, `my-world` stands for the name that the user gave.
pub(super) struct Template {
    pub name: &'static str,
    pub about: &'static str,
    /// Each path with its text. The first holds the model.
    pub files: &'static [(&'static str, &'static str)],
    /// What its `Cargo.toml` depends on, if it is a crate.
    pub needs: Option<Needs>,
    /// What to try in the new folder.
    pub commands: &'static [&'static str],
}

/// What a crate depends on, besides `lockstep-runtime` and `lockstep-actors`.
pub(super) struct Needs {
    /// Folders of the repository, such as `models` for `lockstep-models`.
    pub libraries: &'static [&'static str],
    pub cli_features: &'static [&'static str],
}

/// The first is the default.
pub(super) const TEMPLATES: &[Template] = &[
    Template {
        name: "agents",
        about: "a crate with agents that act in every tick",
        files: &[("src/main.rs", include_str!("templates/agents.rs"))],
        needs: Some(Needs { libraries: &[], cli_features: &["plot", "redis", "web"] }),
        commands: &["cargo test", "cargo run -- run my-world --plot my-world.svg", "cargo run -- --help"],
    },
    Template {
        name: "process",
        about: "a crate in which customers wait for staff on shifts",
        files: &[("src/main.rs", include_str!("templates/process.rs"))],
        needs: Some(Needs { libraries: &[], cli_features: &["plot", "redis", "web"] }),
        commands: &[
            "cargo test",
            "cargo run -- run my-world",
            "cargo run -- sweep my-world --vary clerks=1..4 --seeds 10",
        ],
    },
    Template {
        name: "learning",
        about: "a crate whose agents learn a policy",
        files: &[("src/main.rs", include_str!("templates/learning.rs"))],
        needs: Some(Needs { libraries: &["models"], cli_features: &["models", "plot", "redis", "web"] }),
        commands: &[
            "cargo test",
            "cargo run --release -- train my-world --out trained",
            "cargo run --release -- run my-world --model trained/model.onnx",
        ],
    },
    Template {
        name: "js",
        about: "a scene with behaviours in JavaScript, which needs no compiler",
        files: &[
            ("src/behaviors/gossip.js", include_str!("templates/js/gossip.js")),
            ("src/init.js", include_str!("templates/js/init.js")),
            SCENE_GLOBALS,
            SCENE_ANALYSIS,
        ],
        needs: None,
        commands: SCENE_COMMANDS,
    },
    Template {
        name: "python",
        about: "a scene with behaviours in Python, which needs no compiler",
        files: &[
            ("src/behaviors/gossip.py", include_str!("templates/python/gossip.py")),
            ("src/init.py", include_str!("templates/python/init.py")),
            SCENE_GLOBALS,
            SCENE_ANALYSIS,
        ],
        needs: None,
        commands: SCENE_COMMANDS,
    },
];

const SCENE_GLOBALS: (&str, &str) = ("src/globals.json", include_str!("templates/scene/globals.json"));
const SCENE_ANALYSIS: (&str, &str) = ("views/analysis.json", include_str!("templates/scene/analysis.json"));
const SCENE_COMMANDS: &[&str] = &[
    "lockstep run scene --set dir=. --plot my-world.svg",
    "lockstep run scene --set dir=. --serve --speed 10",
    "lockstep sweep scene --set dir=. --ticks 30 --vary globals.chance=0.1,0.3,0.9 --seeds 5",
];

/// Reads a template's name, and lists them all in the help.
pub(super) fn parser() -> impl TypedValueParser<Value = &'static Template> {
    let names = TEMPLATES.iter().map(|template| PossibleValue::new(template.name).help(template.about));
    PossibleValuesParser::new(names)
        .map(|name| TEMPLATES.iter().find(|template| template.name == name).expect("the name is a possible value"))
}
