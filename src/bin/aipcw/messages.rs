//! Notes and cautions, which go to stderr at once and are kept for JSON.

use std::io::Write;

#[derive(Default)]
pub struct Messages {
    pub notes: Vec<String>,
    pub cautions: Vec<String>,
}

impl Messages {
    pub fn note(&mut self, text: String) {
        say("note", &text);
        self.notes.push(text);
    }

    pub fn warn(&mut self, text: String) {
        say("warning", &text);
        self.cautions.push(text);
    }
}

/// Unlike eprintln!, this does not panic on a closed pipe, of which nobody could be told.
pub fn say(kind: &str, text: &str) {
    let _ = writeln!(std::io::stderr(), "{kind}: {text}");
}
