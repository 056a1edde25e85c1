//! The serial stage: decodes the inputs, reads their prologs, and cuts them into pieces.
//!
//! In well-formed content every `<` outside comments, CDATA sections and processing instructions
//! begins a tag. Skipping those three therefore gives exact borders, without parsing any tag.

use std::io::Read;
use std::path::PathBuf;
use std::sync::Arc;

use super::dtd::{Doctype, Dtd, DtdLoader};
use super::error::{ReadError, SyntaxError};
use super::options::Options;
use super::piece::{Beginning, FileSpan, InputPiece, SpanEnd};
use super::resolver::Resolver;
use super::text::{Declaration, Encoding, Subject, TextBuffer, TextDecoder, begins_declaration};
use super::warning::{Deviation, Tolerance, Warning};
use super::window::InputWindow;
use crate::characters::is_space;

const DOCTYPE: &[u8] = b"<!DOCTYPE";
const BYTE_ORDER_MARK: &[u8] = "\u{FEFF}".as_bytes();

/// A file of XML, already decompressed.
pub struct Input {
    /// The name of its first document.
    pub name: String,
    /// Its folder, which the resolver is told.
    pub folder: Option<PathBuf>,
    /// Its bytes.
    pub reader: Box<dyn Read + Send>,
}

/// Cuts a series of inputs into [`InputPiece`]s.
pub struct Cutter<I> {
    inputs: I,
    options: Options,
    dtds: DtdLoader,
    file: Option<FileCutter>,
    /// How many bytes the earlier pieces had.
    cut_bytes: u64,
    finished: bool,
}

impl<I: Iterator<Item = Result<Input, ReadError>>> Cutter<I> {
    /// Reads nothing yet.
    pub fn new(inputs: I, resolver: Box<dyn Resolver>, options: &Options) -> Self {
        let dtds = DtdLoader::new(resolver, options.clone());
        Cutter { inputs, options: options.clone(), dtds, file: None, cut_bytes: 0, finished: false }
    }

    /// Whether it is known that no piece is left.
    pub fn is_finished(&self) -> bool {
        self.finished
    }

    /// The next piece. An error ends the last piece, so that earlier errors are found first.
    pub fn next_piece(&mut self, mut spare: TextBuffer) -> Option<InputPiece> {
        if self.finished {
            return None;
        }
        spare.reset(self.options.segment_bytes);
        let mut piece = InputPiece::default();
        if let Err(error) = self.fill(&mut piece, spare) {
            piece.failure = Some(error);
            self.finished = true;
        }
        self.cut_bytes += piece.xml_bytes();
        (!piece.spans.is_empty() || piece.failure.is_some()).then_some(piece)
    }

    fn fill(&mut self, piece: &mut InputPiece, mut spare: TextBuffer) -> Result<(), ReadError> {
        let target = self.options.segment_bytes.clamp(1, 1 << 30);
        if self.file.is_none() {
            piece.text = std::mem::take(&mut spare);
        }
        while piece.text.len() < target {
            let mut file = match self.file.take() {
                Some(file) => file,
                None => match self.inputs.next() {
                    Some(input) => FileCutter::open(input?, &mut piece.text, &self.options)?,
                    None => {
                        self.finished = true;
                        break;
                    }
                },
            };
            let mut job =
                CutContext { piece, dtds: &mut self.dtds, target, cut_bytes: self.cut_bytes };
            let outcome = file.cut(&mut job);
            if let Ok(Some(border)) = outcome {
                piece.text = file.window.split(border, spare);
                file.start = 0;
                self.file = Some(file);
                break;
            }
            piece.text = file.window.text;
            outcome?;
        }
        Ok(())
    }
}

/// What the cutter of a file works on.
struct CutContext<'a> {
    piece: &'a mut InputPiece,
    dtds: &'a mut DtdLoader,
    target: usize,
    cut_bytes: u64,
}

struct FileCutter {
    window: InputWindow,
    folder: Option<PathBuf>,
    tolerance: Tolerance,
    dtd: Arc<Dtd>,
    /// Where the next span starts, and what begins with it.
    start: usize,
    beginning: Beginning,
    before_prolog: bool,
}

impl FileCutter {
    fn open(input: Input, text: &mut TextBuffer, options: &Options) -> Result<Self, ReadError> {
        let requested = options.encoding.as_deref().map(|label| {
            Encoding::named(label).ok_or_else(|| {
                ReadError::unreadable(&input.name, Encoding::unknown(label, 0).message).with_help(
                    "the option `encoding` takes names such as utf-8, latin1 or shift_jis",
                )
            })
        });
        // A chunk stays in the cache while it is searched, and little is left over at a border.
        let chunk_size = (options.segment_bytes / 16).clamp(64, 128 << 10);
        let decoder = TextDecoder::new(input.reader, requested.transpose()?, chunk_size)
            .map_err(|error| ReadError::unreadable(&input.name, error))?;
        Ok(FileCutter {
            start: text.len(),
            window: InputWindow::new(input.name.into(), decoder, std::mem::take(text)),
            folder: input.folder,
            tolerance: Tolerance::new(options.strict),
            dtd: Dtd::none(),
            beginning: Beginning::File,
            before_prolog: true,
        })
    }

    /// Adds spans until the piece is full, and gives the border; or until the file ends.
    fn cut(&mut self, job: &mut CutContext<'_>) -> Result<Option<usize>, ReadError> {
        loop {
            let content = if self.before_prolog { self.prolog(job)? } else { self.start };
            self.before_prolog = false;
            let found = self.find_border(content, job.target);
            let (border, ending) =
                *found.as_ref().unwrap_or(&(self.window.text.len(), SpanEnd::Failure));
            self.end_span(border, ending, job);
            found?;
            match ending {
                SpanEnd::Markup => return Ok(Some(border)),
                SpanEnd::NextDocument => {
                    (self.beginning, self.before_prolog) = (Beginning::LaterDocument, true);
                    if border >= job.target {
                        return Ok(Some(border));
                    }
                }
                SpanEnd::EndOfFile | SpanEnd::Failure => return Ok(None),
            }
        }
    }

    fn end_span(&mut self, end: usize, ending: SpanEnd, job: &mut CutContext<'_>) {
        job.piece.spans.push(FileSpan {
            range: self.start..end,
            file: self.window.file.clone(),
            position: self.window.advance(self.start),
            encoding: self.window.decoder.encoding(),
            dtd: self.dtd.clone(),
            input_before: job.cut_bytes + self.start as u64 + job.dtds.loaded_bytes(),
            beginning: std::mem::replace(&mut self.beginning, Beginning::Nothing),
            ending,
        });
        self.start = end;
    }

    /// Finds the first tag at or after `target`, unless the document ends before it.
    fn find_border(&mut self, mut at: usize, target: usize) -> Result<(usize, SpanEnd), ReadError> {
        loop {
            let text = &*self.window.text;
            let mut marks = memchr::memchr2_iter(b'!', b'?', &text[at..]);
            let special = marks.find(|&mark| mark > 0 && text[at + mark - 1] == b'<');
            // A `<` in the last byte could turn out to be special.
            let plain_end = special.map_or(text.len().saturating_sub(1).max(at), |it| at + it - 1);
            let from = at.max(target).min(plain_end);
            if let Some(distance) = memchr::memchr(b'<', &text[from..plain_end]) {
                return Ok((from + distance, SpanEnd::Markup));
            }
            at = plain_end;
            if special.is_none() {
                if !self.window.fill()? {
                    return Ok((self.window.text.len(), SpanEnd::EndOfFile));
                }
                continue;
            }
            let next = self.window.peek(at, DOCTYPE.len())?;
            if begins_declaration(next) || next.starts_with(DOCTYPE) {
                let marked = self.window.text[self.start..at].ends_with(BYTE_ORDER_MARK);
                let mark = if marked { BYTE_ORDER_MARK.len() } else { 0 };
                return Ok((at - mark, SpanEnd::NextDocument));
            }
            at = self.window.skip_opaque(at)?.unwrap_or(at + 2);
        }
    }

    /// Reads the declaration and the DOCTYPE, and gives the offset where plain content goes on.
    /// Comments and processing instructions around them are left in spans.
    fn prolog(&mut self, job: &mut CutContext<'_>) -> Result<usize, ReadError> {
        self.dtd = Dtd::none();
        if self.beginning == Beginning::LaterDocument
            && self.window.text[self.start..].starts_with(BYTE_ORDER_MARK)
        {
            self.start += BYTE_ORDER_MARK.len();
        }
        let first = self.start;
        let mut at = first;
        let mut declaration = None;
        loop {
            at = self.window.seek(at, |byte| !is_space(byte))?;
            if begins_declaration(self.window.peek(at, DOCTYPE.len())?) {
                if declaration.is_some() {
                    break;
                }
                if at > first || self.beginning == Beginning::LaterDocument {
                    self.end_span(at, SpanEnd::Markup, job);
                }
                declaration = Some(self.declaration(at > first, job)?);
                at = self.start;
            } else if let Some(end) = self.window.skip_opaque(at)? {
                at = end;
            } else {
                break;
            }
        }
        if declaration.is_none() && self.beginning == Beginning::File {
            let InputWindow { decoder, text, .. } = &mut self.window;
            let outcome = decoder.follow(&Declaration::default(), text, first, &mut self.tolerance);
            self.collect_warnings(job);
            outcome.map_err(|fault| self.window.locate(*fault))?;
        }
        // Otherwise all of a large file that is not XML would be read, in search of a tag.
        if self.window.text.get(at).is_some_and(|&byte| byte != b'<') {
            self.end_span(at, SpanEnd::Failure, job);
            return Err(self.window.locate(*SyntaxError::text_before_root(at)));
        }
        let has_doctype = self.window.peek(at, DOCTYPE.len())?.starts_with(DOCTYPE);
        if has_doctype {
            self.end_span(at, SpanEnd::Markup, job);
        }
        let range = if has_doctype { self.window.doctype(at)? } else { at..at };
        let text =
            simdutf8::compat::from_utf8(&self.window.text[range.clone()]).map_err(|error| {
                self.window
                    .locate(*self.window.decoder.encoding().invalid(at + error.valid_up_to()))
            })?;
        if has_doctype && job.cut_bytes + first as u64 == 0 {
            job.piece.doctype = Some(text.into());
        }
        let doctype = Doctype {
            text,
            file: &self.window.file,
            position: self.window.position(at),
            folder: self.folder.as_deref(),
            declaration: &declaration.unwrap_or_default(),
            input_before: job.cut_bytes + range.end as u64,
        };
        let (dtd, warnings) = job.dtds.load(&doctype)?;
        job.piece.warnings.extend(warnings.into_iter().map(|warning| (at, warning)));
        self.dtd = dtd;
        if has_doctype {
            self.start = range.end;
        }
        Ok(range.end)
    }

    /// Reads the declaration at the start of the next span, and moves that start past it.
    fn declaration(
        &mut self,
        is_late: bool,
        job: &mut CutContext<'_>,
    ) -> Result<Declaration, ReadError> {
        let start = self.start;
        let end = self.window.skip_past(start, b">")?;
        let InputWindow { decoder, text, .. } = &mut self.window;
        let tolerance = &mut self.tolerance;
        let outcome = (|| {
            if is_late {
                tolerance.allow(Deviation::LateDeclaration, start)?;
            }
            let declaration =
                Declaration::parse(&text[..end], start, Subject::Document, tolerance)?;
            decoder.follow(&declaration, text, end, tolerance).map(|()| declaration)
        })();
        self.collect_warnings(job);
        self.start = end;
        outcome.map_err(|fault| self.window.locate(*fault))
    }

    fn collect_warnings(&mut self, job: &mut CutContext<'_>) {
        for (at, deviation) in self.tolerance.met.drain(..) {
            let warning = Warning::new(deviation, &self.window.file, self.window.position(at));
            job.piece.warnings.push((at, warning));
        }
    }
}
