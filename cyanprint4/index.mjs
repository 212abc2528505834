// The resolver for CyanPrint 4, which calls `resolver` for each file that several templates write.
// The merge itself is done by the command `nix-resolver resolve --stream`, which reads one JSON request
// a line and writes one reply a line. One process answers all files, since starting Python is slow.

const HOW_TO_INSTALL =
  'Install it with Python 3.11 or later: run `pipx install .` in a clone of nix-resolver, ' +
  'or `pipx install git+URL` with the address of its repository.';
const NOT_INSTALLED = 'This template merges Nix files with the command `nix-resolver`, which is not on PATH.';
const TOO_OLD = 'This template needs version 1.1.0 or later of the command `nix-resolver`. The one on PATH is older.';
const UNKNOWN_ARGUMENT = /unrecognized arguments|invalid choice/; // as argparse words it
const NEWLINE = 10;
const MINUTE = 60_000;

// A `.env` in the working folder sets our environment. PYTHONPATH or LD_PRELOAD would choose code.
const isHarmless = ([name]) => name === 'PATH' || name === 'HOME' || name.startsWith('NIX_RESOLVER_MAX_');

// These two start a process, one with Bun's interface and one with Node's. They call `on.output` and
// `on.warning` with what it writes and `on.end` when it ends, and they return its standard input.
// An idle process must not keep CyanPrint from exiting, so they `unref` it.

function startInBun(command, env, on) {
  const child = Bun.spawn(command, { env, stdin: 'pipe', stdout: 'pipe', stderr: 'pipe' });
  child.unref(); // before its pipes are read, or it would not let go of those
  const read = async (stream, take) => {
    for await (const chunk of stream) take(chunk);
  };
  Promise.all([read(child.stdout, on.output), read(child.stderr, on.warning), child.exited]).then(
    () => on.end({ status: child.signalCode ?? child.exitCode }),
    error => on.end({ error }),
  );
  // It may end before it has read all, and then says why.
  const quietly = act => async text => {
    try {
      await act(text);
    } catch {}
  };
  return {
    write: quietly(text => Promise.all([child.stdin.write(text), child.stdin.flush()])),
    end: quietly(() => child.stdin.end()),
  };
}

function startInNode([program, ...flags], env, on) {
  const child = childProcess.spawn(program, flags, { env });
  child.stdin.on('error', () => {}); // it may end before it has read all, and then says why
  child.stdout.on('data', on.output);
  child.stderr.on('data', on.warning);
  child.on('error', error => on.end({ error }));
  child.on('close', (status, signal) => on.end({ status: signal ?? status }));
  for (const handle of [child, child.stdin, child.stdout, child.stderr]) handle?.unref?.();
  return child.stdin;
}

// CyanPrint runs in Bun, where Node's interface takes some 15 ms to load.
const childProcess = globalThis.Bun ? null : await import('node:child_process');
const start = childProcess ? startInNode : startInBun;

/** One process of the command. It ends when its input does, which is when we end, however we do. */
class Command {
  #input;
  #output = [];
  #warnings = [];
  #waiting = null;
  hasEnded = false;
  hasAnswered = false;

  constructor() {
    const env = Object.fromEntries(Object.entries(process.env).filter(isHarmless));
    this.#input = start(['nix-resolver', 'resolve', '--stream'], env, {
      output: chunk => {
        this.#output.push(chunk);
        // The warnings were written before the reply, so one more turn of the loop has read them.
        if (chunk.includes(NEWLINE)) setImmediate(() => this.#settle({}));
      },
      warning: chunk => this.#warnings.push(chunk),
      end: outcome => this.#end(outcome),
    });
  }

  /** Sends a request, and gives the `reply` and `warnings`, or the `status` or `error` of a failure. */
  ask(request) {
    const timer = setInterval(() => {}, MINUTE); // keeps us running while a call waits
    return new Promise(resolve => {
      this.#waiting = resolve;
      this.#input.write(`${request}\n`);
    }).finally(() => clearInterval(timer));
  }

  #end(outcome) {
    this.hasEnded = true;
    this.#settle(outcome);
  }

  #settle(outcome) {
    const [output, warnings] = [this.#output, this.#warnings].map(chunks => Buffer.concat(chunks.splice(0)).toString());
    const reply = parsed(output);
    this.hasAnswered ||= reply !== null;
    if (reply === null && !this.hasEnded) this.#input.end();
    this.hasEnded ||= reply === null;
    this.#waiting?.({ ...outcome, reply, warnings });
    this.#waiting = null;
  }
}

function parsed(output) {
  try {
    return JSON.parse(output);
  } catch {
    return null;
  }
}

// CyanPrint may load this module once for each call, so its copies share one process.
const shared = (globalThis[Symbol.for('nix-resolver.stream')] ??= { command: null, turn: Promise.resolve() });

/** Asks the shared process, and starts one if none is running. */
async function answerTo(request) {
  if (!shared.command || shared.command.hasEnded) shared.command = new Command();
  const wasIdle = shared.command.hasAnswered;
  const outcome = await shared.command.ask(request);
  // A process that was idle may have died before this request, so a new one tries.
  return wasIdle && !outcome.reply ? answerTo(request) : outcome;
}

/** Merges the versions of one file into `{ path, content }`, or throws the reason why it cannot. */
export async function resolver({ config, files }) {
  const request = JSON.stringify({ config, files });
  // Bun throws where it cannot start the command. That must not fail the calls that wait their turn.
  const answered = shared.turn.then(() => answerTo(request)).catch(error => ({ error }));
  shared.turn = answered;
  const { reply, warnings, status, error } = await answered;
  if (error) throw error.code === 'ENOENT' ? new Error(`${NOT_INSTALLED} ${HOW_TO_INSTALL}`) : error;
  if (!reply && UNKNOWN_ARGUMENT.test(warnings)) throw new Error(`${TOO_OLD} ${HOW_TO_INSTALL}`);
  if (typeof reply?.content !== 'string') {
    throw new Error(reply?.error ?? `nix-resolver gave no answer (${status}). ${warnings}`.trim());
  }
  process.stderr.write(warnings);
  return { path: reply.path, content: reply.content };
}
