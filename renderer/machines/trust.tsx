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
  /** Why it is not trusted, as the client words it. */
  reason?: string | null;
  onTrust(): Promise<unknown>;
}

export function confirmTrust({ name, program, pinned, offered, reason, onTrust }: TrustRequest): void {
  const isSameKey = pinned === offered;
  const body = (
    <>
      {isSameKey && <Banner>{reason}</Banner>}
      {pinned && !isSameKey && (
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
    action: pinned && !isSameKey ? 'Trust the new key' : 'Trust',
    isDangerous: Boolean(pinned),
    onSubmit: onTrust,
  });
}
