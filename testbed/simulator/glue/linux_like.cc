#include "testbed/simulator/glue/linux_like.h"

#include <ns3/node.h>
#include <ns3/rtt-estimator.h>
#include <ns3/simulator.h>
#include <ns3/tcp-l4-protocol.h>
#include <ns3/tcp-option-sack.h>
#include <ns3/tcp-rx-buffer.h>
#include <ns3/tcp-tx-buffer.h>
#include <utility>

#include "testbed/simulator/glue/congestion.h"

namespace ns3
{

constexpr uint32_t BUFFER_BYTES = 32 << 20;
constexpr uint32_t INITIAL_SEGMENTS = 10;
/* BBR's window while it probes the round trip. Its rate is then not the path's. */
constexpr uint32_t PROBE_RTT_SEGMENTS = 4;

Ptr<LinuxLikeSocket> LinuxLikeSocket::Make(const Ptr<Node> &node, const tcp_settings &settings)
{
    Ptr<TcpCongestionOps> control =
        MakeCongestionControl(settings.congestion_control, NanoSeconds(settings.rtt_ns));
    if (!control)
        return nullptr;
    auto socket = CreateObject<LinuxLikeSocket>();
    socket->SetNode(node);
    socket->SetTcp(node->GetObject<TcpL4Protocol>());
    socket->SetRtt(CreateObject<RttMeanDeviation>());
    socket->m_rateOps = CreateObject<Delivery>();
    socket->SetSegSize(settings.payload_bytes);
    socket->SetSndBufSize(BUFFER_BYTES);
    socket->SetRcvBufSize(BUFFER_BYTES);
    socket->SetInitialCwnd(INITIAL_SEGMENTS);
    socket->SetConnTimeout(Seconds(1));
    socket->SetDelAckTimeout(MilliSeconds(40));
    /* ns-3's DCTCP loses the mark of a segment whose acknowledgement is delayed. */
    if (control->GetName() == "TcpDctcp")
        socket->SetDelAckMaxCount(1);
    /* Linux's timeout is at least 200 ms more than the round trip. */
    socket->SetClockGranularity(MilliSeconds(200));
    socket->SetMinRto(MilliSeconds(200));
    socket->SetDataRetries(255);
    socket->SetUseEcn(settings.ecn ? TcpSocketState::On : TcpSocketState::Off);
    socket->SetPacingStatus(settings.pacing);
    socket->SetCongestionControlAlgorithm(control);
    socket->SetRecoveryAlgorithm(MakeRecovery());
    return socket;
}

Ptr<TcpSocketBase> LinuxLikeSocket::Fork()
{
    Ptr<LinuxLikeSocket> copy = CopyObject<LinuxLikeSocket>(this);
    copy->m_rateOps = CreateObject<Delivery>();
    return copy;
}

Delivery &LinuxLikeSocket::Deliveries() const
{
    return static_cast<Delivery &>(*m_rateOps);
}

uint32_t LinuxLikeSocket::UnsentBytes() const
{
    return m_txBuffer->SizeFromSequence(m_tcb->m_highTxMark);
}

tcp_sender_state LinuxLikeSocket::State() const
{
    return {m_rtt->GetEstimate().GetNanoSeconds(), m_tcb->m_cWnd.Get(), m_segmentsResent};
}

/* Events of this moment may still point to the socket, so one more keeps it alive. */
void LinuxLikeSocket::Vanish()
{
    Simulator::ScheduleNow(&LinuxLikeSocket::CancelAllTimers, Ptr<LinuxLikeSocket>(this));
    m_lossTimer.Cancel();
    CloseAndNotify();
}

/* A repeated SYN-ACK means that our acknowledgement was lost. ns-3 would not send another. */
void LinuxLikeSocket::DoForwardUp(Ptr<Packet> packet, const Address &from, const Address &to)
{
    TcpHeader header;
    if (m_state == ESTABLISHED && m_tcb->m_rxBuffer->NextRxSequence() == SequenceNumber32(1) &&
        packet->PeekHeader(header) && (header.GetFlags() & TcpHeader::SYN))
        SendEmptyPacket(TcpHeader::ACK);
    else
        TcpSocketBase::DoForwardUp(packet, from, to);
}

/* RFC 2861: the window halves for each timeout's length without sending. */
void LinuxLikeSocket::RestartAfterIdle()
{
    uint32_t initial = INITIAL_SEGMENTS * m_tcb->m_segmentSize;
    for (Time idle = Now() - m_lastSend; idle > m_rto && m_tcb->m_cWnd > initial; idle -= m_rto) {
        m_tcb->m_ssThresh = std::max(m_tcb->m_ssThresh.Get(), m_tcb->m_cWnd.Get() / 4 * 3);
        m_tcb->m_cWnd = std::max(m_tcb->m_cWnd.Get() / 2, initial);
    }
}

uint32_t LinuxLikeSocket::SendDataPacket(SequenceNumber32 seq, uint32_t maxSize, bool withAck)
{
    if (UnAckDataCount() == 0 && !m_congestionControl->HasCongControl())
        RestartAfterIdle();
    bool isNew = seq >= m_tcb->m_highTxMark;
    if (isNew && std::exchange(m_owesCwr, false)) {
        m_tcb->m_ecnState = TcpSocketState::ECN_ECE_RCVD;
        m_ecnCWRSeq = m_ecnEchoSeq - 1;
    }
    uint32_t size = TcpSocketBase::SendDataPacket(seq, maxSize, withAck);
    m_lastSend = Now();
    m_segmentsResent += !isNew;
    if (!isNew)
        m_retransmissions[seq] = {size, Now(), false};
    else if (m_tcb->m_congState == TcpSocketState::CA_OPEN)
        SetLossTimer(ProbeWait());

    uint32_t flight = BytesInFlight(), window = m_tcb->m_cWnd;
    if (window < (window < m_tcb->m_ssThresh ? 2 * flight : flight + m_tcb->m_segmentSize))
        m_windowUsedUpTo = m_tcb->m_highTxMark;
    if (UnsentBytes() == 0 || window == PROBE_RTT_SEGMENTS * m_tcb->m_segmentSize)
        Deliveries().HoldBack(flight);
    return size;
}

void LinuxLikeSocket::NoteArrivals(const TcpHeader &header)
{
    auto option = DynamicCast<const TcpOptionSack>(
        header.HasOption(TcpOption::SACK) ? header.GetOption(TcpOption::SACK) : nullptr);
    TcpOptionSack::SackList blocks = option ? option->GetSackList() : TcpOptionSack::SackList();
    m_retransmissions.erase(m_retransmissions.begin(),
                            m_retransmissions.lower_bound(header.GetAckNumber()));
    m_arrivedBytes = 0;
    for (auto &[seq, each] : m_retransmissions) {
        for (const auto &[first, end] : blocks)
            each.hasArrived |= first <= seq && seq < end;
        m_arrivedBytes += each.hasArrived ? each.size : 0;
    }
}

void LinuxLikeSocket::ReceivedAck(Ptr<Packet> packet, const TcpHeader &header)
{
    if (!m_retransmissions.empty())
        NoteArrivals(header);
    /* RFC 3168: a mark during a recovery is answered, but reduces the window no further. */
    TcpHeader seen = header;
    if ((header.GetFlags() & TcpHeader::ECE) && m_tcb->m_congState >= TcpSocketState::CA_RECOVERY) {
        seen.SetFlags(header.GetFlags() & ~TcpHeader::ECE);
        m_owesCwr = true;
    }
    TcpSocketBase::ReceivedAck(packet, seen);
}

/* ns-3 goes on counting a retransmission that has been selectively acknowledged. */
uint32_t LinuxLikeSocket::BytesInFlight() const
{
    return m_tcb->m_bytesInFlight = SafeSubtraction(m_txBuffer->BytesInFlight(), m_arrivedBytes);
}

/* RFC 8985: a retransmission is lost once something that was sent after it has arrived. */
void LinuxLikeSocket::RepeatLostRetransmissions()
{
    for (const auto &[seq, each] : m_retransmissions) {
        if (!each.hasArrived && each.sent < Deliveries().NewestSent())
            SendDataPacket(seq, each.size, true);
    }
}

/* One segment alone may have to wait for a delayed acknowledgement. */
Time LinuxLikeSocket::ProbeWait() const
{
    return 2 * m_rtt->GetEstimate() +
           MilliSeconds(UnAckDataCount() > m_tcb->m_segmentSize ? 2 : 200);
}

/* It is moved for nearly every segment, so a later deadline is only noted. */
void LinuxLikeSocket::SetLossTimer(const Time &wait)
{
    m_lossDeadline = Now() + wait;
    if (m_lossTimer.IsExpired() || Simulator::GetDelayLeft(m_lossTimer) > wait) {
        m_lossTimer.Cancel();
        m_lossTimer = Simulator::Schedule(wait, &LinuxLikeSocket::OnLossTimer, this);
    }
}

/* RFC 8985: a gap that stays is a loss, and silence is probed with one more segment. */
void LinuxLikeSocket::OnLossTimer()
{
    if (Now() < m_lossDeadline) {
        SetLossTimer(m_lossDeadline - Now());
    } else if (m_tcb->m_congState == TcpSocketState::CA_DISORDER) {
        EnterRecovery(0);
    } else if (m_tcb->m_congState == TcpSocketState::CA_OPEN && !m_history.empty()) {
        const RttHistory last = m_history.back();
        if (UnsentBytes() > 0)
            SendDataPacket(m_tcb->m_highTxMark, m_tcb->m_segmentSize, true);
        else if (last.count > 0)
            SendDataPacket(last.seq, last.count, true);
        m_lossTimer.Cancel();
    }
}

/*
 * RFC 7323, section 4: a timestamp gives a sample even of a segment that was sent again. Without
 * that, a timeout that is shorter than the round trip would never be corrected.
 */
void LinuxLikeSocket::EstimateRtt(const TcpHeader &header)
{
    if (m_tcb->m_congState == TcpSocketState::CA_LOSS && m_history.empty() &&
        header.GetAckNumber() > m_txBuffer->HeadSequence())
        m_history.emplace_back(m_txBuffer->HeadSequence(), 1, Now());
    TcpSocketBase::EstimateRtt(header);
}

void LinuxLikeSocket::ReTxTimeout()
{
    m_retransmissions.clear();
    m_arrivedBytes = 0;
    TcpSocketBase::ReTxTimeout();
}

void LinuxLikeSocket::ProcessAck(const SequenceNumber32 &ack, bool sacked, uint32_t delivered,
                                 const SequenceNumber32 &oldHead SINCE_3_43(, bool hasData))
{
    bool wasOpen = m_tcb->m_congState == TcpSocketState::CA_OPEN;
    uint32_t window = m_tcb->m_cWnd;
    m_windowAtAck = 0;
    /* Congestion control is to see each sample, where ns-3 gives it a mean. */
    if (Deliveries().Rtt().IsStrictlyPositive()) {
        m_tcb->m_lastRtt = Deliveries().Rtt();
        SINCE_3_43(m_tcb->m_srtt = Deliveries().Rtt());
        m_tcb->m_minRtt = Min(m_tcb->m_minRtt, Deliveries().Rtt());
    }
    /* Its own test for an unused window would hold slow start back. Ours follows. */
    SINCE_3_43(m_tcb->m_isCwndLimited = true);
    TcpSocketBase::ProcessAck(ack, sacked, delivered, oldHead SINCE_3_43(, hasData));
    /* BBR sets its own window, which ns-3 overwrites at the end of a recovery. */
    if (m_congestionControl->HasCongControl() && m_windowAtAck > 0)
        m_tcb->m_cWnd = m_windowAtAck;
    /* RFC 7661: a window that is not used does not grow. */
    else if (wasOpen && oldHead >= m_windowUsedUpTo)
        m_tcb->m_cWnd = std::min(m_tcb->m_cWnd.Get(), window);

    RepeatLostRetransmissions();
    if (m_tcb->m_congState == TcpSocketState::CA_OPEN)
        SetLossTimer(ProbeWait());
    else if (m_tcb->m_congState == TcpSocketState::CA_DISORDER && (wasOpen || ack > oldHead))
        SetLossTimer(Min(m_tcb->m_minRtt, m_rtt->GetEstimate()) / 4);
}

/*
 * RFC 6298, section 5: any progress restarts the timer, and it stops once all has arrived. ns-3
 * lets it run while data waits to be paced, and then times out again and again.
 */
void LinuxLikeSocket::NewAck(const SequenceNumber32 &ack, bool /* resetRto */)
{
    m_windowAtAck = m_windowAtAck > 0 ? m_windowAtAck : m_tcb->m_cWnd.Get();
    TcpSocketBase::NewAck(ack, true);
    if (UnAckDataCount() == 0)
        m_retxEvent.Cancel();
}

} // namespace ns3
