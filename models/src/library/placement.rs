//! Which of a model's nodes ONNX Runtime leaves on the CPU. It tells that only in its most verbose log.

use std::{
    collections::BTreeMap,
    sync::{Arc, mpsc},
};

use ort::{logging::LogLevel, session::builder::SessionBuilder};

/// The nodes that run on the CPU.
#[derive(Debug, Default, PartialEq)]
pub(super) struct OnCpu {
    count: usize,
    /// Empty if all nodes do.
    operators: BTreeMap<String, usize>,
}

impl OnCpu {
    /// Loads the model into a session of its own, since one that logs so much would also log each run.
    pub fn find(options: SessionBuilder, model: &[u8]) -> ort::Result<Self> {
        let (sender, lines) = mpsc::channel();
        let keep = move |_: LogLevel, _: &str, _: &str, _: &str, line: &str| _ = sender.send(line.to_owned());
        let mut options = options.with_logger(Arc::new(keep))?.with_log_level(LogLevel::Verbose)?;
        drop(options.commit_from_memory(model)?);
        Ok(Self::read(lines.try_iter()))
    }

    fn read(mut lines: impl Iterator<Item = String>) -> Self {
        const HEADING: &str = "placed on [CPUExecutionProvider]. Number of nodes: ";
        let Some(heading) = lines.find(|line| line.contains(HEADING)) else { return Self::default() };
        let count = heading.rsplit(HEADING).next().and_then(|count| count.trim().parse().ok()).unwrap_or(0);
        let mut operators = BTreeMap::new();
        for line in lines.take(if heading.contains("All nodes") { 0 } else { count }) {
            *operators.entry(line.split_whitespace().next().unwrap_or_default().to_owned()).or_default() += 1;
        }
        Self { count, operators }
    }

    /// What to say, unless there are none.
    pub fn describe(&self) -> Option<String> {
        let operators: Vec<_> = self.operators.iter().map(|(operator, count)| format!("{count} {operator}")).collect();
        (self.count > 0).then(|| match operators[..] {
            [] => format!("all its {} nodes run on the CPU", self.count),
            _ => format!("{} of its nodes run on the CPU ({})", self.count, operators.join(", ")),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_nodes_on_the_cpu_are_told_from_those_on_the_gpu() {
        let describe = |log: &str| OnCpu::read(log.lines().map(String::from)).describe();
        let split = "Node placements
             Node(s) placed on [CPUExecutionProvider]. Number of nodes: 3
              Gather (/first)
              Det ()
              Gather (/second)
             Node(s) placed on [CUDAExecutionProvider]. Number of nodes: 1
              Conv (/conv)";
        assert_eq!(describe(split).unwrap(), "3 of its nodes run on the CPU (1 Det, 2 Gather)");
        assert_eq!(describe(" All nodes placed on [CUDAExecutionProvider]. Number of nodes: 9"), None);
    }
}
