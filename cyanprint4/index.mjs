import { spawn } from 'node:child_process';

const NOT_INSTALLED =
  'This template merges Nix files with the command `nix-resolver`, which is not on PATH. ' +
  'Install it with Python 3.11 or later: run `pipx install .` in a clone of nix-resolver, ' +
  'or `pipx install git+URL` with the address of its repository.';

// A `.env` in the working folder sets our environment. PYTHONPATH or LD_PRELOAD would choose code.
const isHarmless = ([name]) => name === 'PATH' || name === 'HOME' || name.startsWith('NIX_RESOLVER_MAX_');

function run(request) {
  return new Promise((resolve, reject) => {
    const env = Object.fromEntries(Object.entries(process.env).filter(isHarmless));
    const child = spawn('nix-resolver', ['resolve'], { env });
    const output = [];
    const warnings = [];
    child.stdout.on('data', chunk => output.push(chunk));
    child.stderr.on('data', chunk => warnings.push(chunk));
    child.on('error', error => reject(error.code === 'ENOENT' ? new Error(NOT_INSTALLED) : error));
    child.on('close', (status, signal) =>
      resolve({ status: signal ?? status, output: text(output), warnings: text(warnings) }),
    );
    child.stdin.on('error', () => {}); // it may refuse before it has read all, and then says why
    child.stdin.end(JSON.stringify(request));
  });
}

const text = chunks => Buffer.concat(chunks).toString();

function parsed(output) {
  try {
    return JSON.parse(output);
  } catch {
    return null;
  }
}

export async function resolver({ config, files }) {
  const { status, output, warnings } = await run({ config, files });
  const reply = parsed(output);
  if (status !== 0 || typeof reply?.content !== 'string') {
    throw new Error(reply?.error ?? `nix-resolver gave no answer (${status}). ${warnings}`.trim());
  }
  process.stderr.write(warnings);
  return { path: reply.path, content: reply.content };
}
