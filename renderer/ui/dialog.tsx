import { createContext, useContext, useEffect, useId, useRef, useState, type ReactNode } from 'react';
import { errorMessage } from '../../protocol/errors.js';
import { createStore, useStore } from '../state/store.js';
import { Button } from './button.js';
import { Banner, Spinner } from './feedback.js';

interface OpenDialog {
  key: number;
  title: string;
  content: ReactNode;
  isWide: boolean;
  onClosed(): void;
}

const stack = createStore<OpenDialog[]>([]);
const CloseContext = createContext<() => void>(() => {});
/** A list of choices does not take the focus from Cancel where Enter would do harm. */
const FIRST_FOCUS = 'input, textarea, form:not([data-dangerous="true"]) select, [data-first="true"]';
let nextKey = 0;

/** Shows a modal dialog, above any that is open. Resolves when it has closed. */
export function openDialog(title: string, content: ReactNode, { isWide = false } = {}): Promise<void> {
  return new Promise((onClosed) =>
    stack.set([...stack.get(), { key: nextKey++, title, content, isWide, onClosed }]),
  );
}

export function useHasDialog(): boolean {
  return useStore(stack).length > 0;
}

export function useCloseDialog(): () => void {
  return useContext(CloseContext);
}

/** The browser's own element brings the focus trap, Escape and the return of focus. */
function Modal({ dialog }: { dialog: OpenDialog }): ReactNode {
  const element = useRef<HTMLDialogElement>(null);
  const titleId = useId();
  useEffect(() => {
    element.current?.showModal();
    element.current?.querySelector<HTMLElement>(FIRST_FOCUS)?.focus();
  }, []);
  function remove(): void {
    stack.set(stack.get().filter((other) => other !== dialog));
    dialog.onClosed();
  }
  return (
    <dialog
      ref={element}
      className={dialog.isWide ? 'wide' : undefined}
      aria-labelledby={titleId}
      onClose={remove}
    >
      <h2 id={titleId}>{dialog.title}</h2>
      <CloseContext value={() => element.current?.close()}>{dialog.content}</CloseContext>
    </dialog>
  );
}

export function Dialogs(): ReactNode {
  return useStore(stack).map((dialog) => <Modal key={dialog.key} dialog={dialog} />);
}

interface DialogFormProps {
  action: string;
  /** Cancel has the focus, so that a stray Enter does no harm. */
  isDangerous?: boolean;
  /** The dialog closes when this resolves, unless with `'stay'`. A failure is shown, and what was typed is kept. */
  onSubmit(): Promise<unknown> | void;
  cancelLabel?: string;
  /** Goes at the far end of the row of buttons. */
  aside?: ReactNode;
  children?: ReactNode;
}

export function DialogForm({
  action,
  isDangerous,
  onSubmit,
  cancelLabel = 'Cancel',
  aside,
  children,
}: DialogFormProps): ReactNode {
  const close = useCloseDialog();
  const [isBusy, setBusy] = useState(false);
  const [problem, setProblem] = useState('');

  async function submit(): Promise<void> {
    setBusy(true);
    setProblem('');
    try {
      if ((await onSubmit()) !== 'stay') close();
    } catch (error) {
      setProblem(errorMessage(error));
    } finally {
      setBusy(false);
    }
  }

  return (
    <form
      className="stack"
      data-dangerous={isDangerous}
      onSubmit={(event) => {
        event.preventDefault();
        if (!isBusy) void submit();
      }}
    >
      {children}
      {problem && <Banner tone="bad">{problem}</Banner>}
      <div className="row dialog-buttons">
        <span className="grow">{aside}</span>
        <Button data-first={isDangerous} onClick={close}>
          {cancelLabel}
        </Button>
        <Button type="submit" kind={isDangerous ? 'danger' : 'primary'} data-first aria-disabled={isBusy}>
          {isBusy && <Spinner />}
          {action}
        </Button>
      </div>
    </form>
  );
}

/** Ends a dialog that has only a result left to show. */
export function DoneRow({ children }: { children?: ReactNode }): ReactNode {
  return (
    <div className="row dialog-buttons">
      <span className="grow" />
      {children}
      <Button kind="primary" autoFocus data-first onClick={useCloseDialog()}>
        Done
      </Button>
    </div>
  );
}

/** Asks, and then does `form.onSubmit` while the dialog stays up to show any failure. */
export function confirm(title: string, body: ReactNode, form: DialogFormProps): void {
  void openDialog(title, <DialogForm {...form}>{body}</DialogForm>);
}
