import { Check, Copy, LoaderCircle, type LucideIcon } from 'lucide-react';
import { useEffect, useState, type ComponentProps, type ReactNode } from 'react';
import { call } from '../state/call.js';
import { attempt } from './toast.js';

interface ButtonProps extends ComponentProps<'button'> {
  icon?: LucideIcon;
  kind?: 'plain' | 'primary' | 'danger' | 'quiet';
}

export function Button({ icon: Icon, kind = 'plain', children, ...rest }: ButtonProps): ReactNode {
  return (
    <button type="button" className={`button ${kind}`} {...rest}>
      {Icon && <Icon aria-hidden />}
      {children}
    </button>
  );
}

/** Shows that its work is under way, and any failure. */
export function WorkButton({ work, children }: { work(): Promise<unknown>; children: ReactNode }): ReactNode {
  const [isBusy, setBusy] = useState(false);
  function start(): void {
    if (isBusy) return;
    setBusy(true);
    attempt(work().finally(() => setBusy(false)));
  }
  return (
    <Button aria-disabled={isBusy} onClick={start}>
      {isBusy && <LoaderCircle className="spin" aria-hidden />}
      {children}
    </Button>
  );
}

export function IconButton({
  icon: Icon,
  label,
  ...rest
}: ComponentProps<'button'> & { icon: LucideIcon; label: string }): ReactNode {
  return (
    <button type="button" className="button quiet square" aria-label={label} title={label} {...rest}>
      <Icon aria-hidden />
    </button>
  );
}

/** Text that a person is to paste somewhere else. */
export function Copyable({ label, text }: { label: string; text: string }): ReactNode {
  return (
    <div className="copyable">
      <pre className="code" tabIndex={0}>
        {text}
      </pre>
      <CopyButton label={`Copy ${label}`} text={() => text} />
    </div>
  );
}

export function CopyButton({ label, text }: { label: string; text: () => string }): ReactNode {
  const [isCopied, setCopied] = useState(false);
  useEffect(() => {
    const timer = isCopied ? setTimeout(() => setCopied(false), 1500) : undefined;
    return () => clearTimeout(timer);
  }, [isCopied]);
  const copy = (): void => attempt(call('app.copy', text()).then(() => setCopied(true)));
  return <IconButton icon={isCopied ? Check : Copy} label={isCopied ? 'Copied' : label} onClick={copy} />;
}
