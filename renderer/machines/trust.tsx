import type { ReactNode } from 'react';
import { confirm } from '../ui/dialog.js';
import { Banner } from '../ui/feedback.js';

type Program = 'sysadm-server' | 'sysadm-bridge';

export function FingerprintCheck({
  fingerprint,
  program,
}: {
  fingerprint: string;
  program: Program;
}): ReactNode {
  return (
    <div className="field">
      <span className="label">Its fingerprint</span>
      <p className="code fingerprint">{fingerprint}</p>
      <p className="hint">
        Run <code>{program} fingerprint</code> there, and go on only if it prints the same.
      </p>
    </div>
  );
}

interface TrustRequest {
  name: string;
  program: Program;
  pinned: string | null;
  offered: string;
  onTrust(): Promise<unknown>;
}

export function confirmTrust({ name, program, pinned, offered, onTrust }: TrustRequest): void {
  const body = (
    <>
      {pinned && (
        <>
          <Banner>
            Its key has changed. Either it was installed afresh, or something else is answering in its place.
            Nothing has been sent to it.
          </Banner>
          <div className="field">
            <span className="label">Trusted until now</span>
            <p className="code fingerprint">{pinned}</p>
          </div>
        </>
      )}
      <FingerprintCheck fingerprint={offered} program={program} />
    </>
  );
  confirm(`Trust ${name}?`, body, {
    action: pinned ? 'Trust the new key' : 'Trust',
    isDangerous: Boolean(pinned),
    onSubmit: onTrust,
  });
}
